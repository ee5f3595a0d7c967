"""The functions of the Python API, a module each. They import what they need when called, so importing is light."""
