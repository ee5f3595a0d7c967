"""The `verify` use case: what the equipment and the switch really saved."""
