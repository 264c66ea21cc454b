"""Who hears whom, and what happens to a message on its way."""
