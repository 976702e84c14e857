"""What one diagonalisation of A = H − μ·Q tells: a bound, a measurement and the thermal dual."""

from collections.abc import Iterator

import numpy as np

from fdml_pl.operators import Array
from fdml_pl.solver.blocks.program import BlockProgram
from fdml_pl.solver.blocks.stacks import EPS, Stack, adjoint, diagonal, diagonalise, window
from fdml_pl.thermal.occupation import divided_differences, occupation


class BlockSpectrum:
    """The eigensystem of A in every stack.

    Attributes:
        blur: for each stack, how far round-off may have moved the energies of each block.
        lower: the dual value f(μ), less its round-off. It bounds the optimum from below.
        round_off: what was taken off.
    """

    def __init__(self, program: BlockProgram, mu: Array) -> None:
        self.program, self.mu = program, mu
        self.energies: list[Array] = []
        self.modes: list[Array] = []
        self.blur: list[Array] = []
        self.constant = program.offset + float(mu @ program.q)
        self.round_off = EPS * (abs(program.offset) + float(np.abs(mu) @ np.abs(program.q)))
        self.lower = self.constant - self.round_off
        for stack in program.stacks:
            energies, modes, blur = stack.spectrum(mu)
            lowest = energies - blur
            is_filled = lowest < 0
            self.lower += stack.weight * float(np.vdot(lowest, is_filled))
            self.round_off += stack.weight * float((blur * is_filled).sum())
            self.energies.append(energies)
            self.modes.append(modes)
            self.blur.append(blur)


class Candidate:
    """An operator 0 ≤ M ≤ I, given by its modes and their occupations, and how well it does.

    Attributes:
        value: offset + Tr[H M].
        gradient: q − Tr[Q M].
        violations: by how much each constraint is broken.
        round_off: that of the value.
        gradient_round_off: that of each entry of the gradient.
        fullest: the largest occupation.
    """

    def __init__(self, program: BlockProgram, modes: list[Array], occupations: list[Array]) -> None:
        self.modes, self.occupations, self._stacks = modes, occupations, program.stacks
        self.value, self.gradient, self.fullest = program.offset, program.q, 0.0
        size, sizes = abs(program.offset), np.abs(program.q)
        for stack, vectors, filling in zip(program.stacks, modes, occupations, strict=True):
            M = stack.operator(vectors, filling)
            self.value += stack.weight * float(np.vdot(stack.cost, M).real)
            self.gradient = self.gradient - stack.weight * stack.traces(M)
            self.fullest = max(self.fullest, float(filling.max()))
            norms = np.sqrt(np.vecdot(filling, filling))
            size += stack.weight * stack.cost_size(M, norms)
            sizes = sizes + stack.weight * (stack.norms @ norms)
        self.round_off, self.gradient_round_off = 2 * EPS * size, 2 * EPS * sizes
        self.violations = np.abs(program.project(self.gradient))

    def blocks(self) -> list[Array]:
        """The blocks of M, for each stack."""
        parts = zip(self._stacks, self.modes, self.occupations, strict=True)
        return [stack.operator(modes, occupations) for stack, modes, occupations in parts]


class Point:
    """Multipliers and a temperature, with the thermal measurement that they stand for.

    Attributes:
        free_energy: f_T(μ), which Newton's method raises, and ``round_off`` its round-off.
        heat: Tr[A M] + Tr[A₋], which is the duality gap wherever the gradient vanishes.
    """

    def __init__(self, spectrum: BlockSpectrum, temperature: float) -> None:
        self.spectrum, self.temperature = spectrum, temperature
        self.program, self.mu = spectrum.program, spectrum.mu
        occupations = []
        free_energy = self.heat = self.round_off = 0.0
        for stack, energies, blur in zip(
            self.program.stacks, spectrum.energies, spectrum.blur, strict=True
        ):
            sizes = np.abs(energies)
            excited = occupation(sizes, temperature)
            is_filled = energies < 0
            occupations.append(np.abs(is_filled - excited))
            ground = float(np.vdot(energies, is_filled))
            free_energy += stack.weight * (ground + temperature * float(np.log1p(-excited).sum()))
            self.heat += stack.weight * float(np.vdot(sizes, excited))
            self.round_off += stack.weight * float((blur * occupations[-1]).sum())
        self.free_energy = spectrum.constant + free_energy
        self.round_off += spectrum.round_off + 4 * EPS * abs(free_energy)
        self.measurement = Candidate(self.program, spectrum.modes, occupations)
        self.gradient = self.measurement.gradient

    def moved(self, step: Array, temperature: float | None = None) -> "Point":
        """The point at μ + step, at this temperature or another."""
        spectrum = self.spectrum
        if step.any():
            spectrum = BlockSpectrum(self.program, self.program.project(self.mu + step))
        return Point(spectrum, temperature or self.temperature)

    def drift(self, step: Array) -> Array:
        """−T ∂/∂T of the gradient, at μ + step to first order.

        A mode that is partly filled stays so as T falls, and so its energy has to fall with T.
        """
        changes = []
        for stack, energies, modes in self.eigensystems():
            thermal = slice(*window(energies, self.temperature))
            energies, modes = energies[:, thermal], modes[..., thermal]
            A = adjoint(modes) @ stack.combine(-step) @ modes
            diagonal(A)[...] += energies
            excited = occupation(np.abs(energies), self.temperature)
            modes = modes * np.sqrt(excited * (1 - excited) / self.temperature)[:, None, :]
            changes.append(modes @ A @ adjoint(modes))
        return self.program.traces(changes)

    def corrected(self, step: Array) -> Candidate:
        """The measurement that a Newton step predicts, clipped to 0 ≤ M ≤ I.

        At a low temperature the last digit of μ moves an occupation by far more than its own last
        digit. Taking the step in M instead meets the constraints to round-off.
        """
        new_modes, occupations = [], []
        for stack, energies, modes in self.eigensystems():
            M = adjoint(modes) @ stack.combine(step) @ modes
            M *= -divided_differences(energies, self.temperature)
            diagonal(M)[...] += occupation(energies, self.temperature)
            values, rotation = diagonalise(M)
            new_modes.append(modes @ rotation)
            occupations.append(np.clip(values, 0.0, 1.0))
        return Candidate(self.program, new_modes, occupations)

    def eigensystems(self) -> Iterator[tuple[Stack, Array, Array]]:
        """Each stack, with the energies and the modes of A in it."""
        return zip(self.program.stacks, self.spectrum.energies, self.spectrum.modes, strict=True)
