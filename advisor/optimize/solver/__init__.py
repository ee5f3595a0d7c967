"""The bridge to HiGHS: the only use of Pyomo's internals."""
