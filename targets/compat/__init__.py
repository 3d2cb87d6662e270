"""What it takes to run nengo-dl and nengo-loihi, unedited, on the current stack."""
