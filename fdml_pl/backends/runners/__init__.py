"""One class for each way of getting circuits onto a device. ``families.py`` says which is used."""
