"""What the commands share: flags, printing and the progress bar."""
