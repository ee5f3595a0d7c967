"""When each reading was taken: dates, zones, intervals and one timeline."""
