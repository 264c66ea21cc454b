"""Pictures and figures of dust."""
