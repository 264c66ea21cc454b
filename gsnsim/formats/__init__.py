"""Every reader of a user's file."""
