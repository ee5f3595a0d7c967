"""What a kWh and a kW would cost, and the peaks that are billed already."""
