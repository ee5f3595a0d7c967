"""Each primitive as rows over steps, and its way back to half hours."""
