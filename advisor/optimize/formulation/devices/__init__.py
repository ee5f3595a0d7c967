"""The variables and constraints of each type of device, in kWh for each step."""
