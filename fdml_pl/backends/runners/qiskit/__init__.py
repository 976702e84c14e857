"""What the runners for IBM and Aer need of Qiskit and of IBM's client. Start at ``circuits``."""
