"""What it takes to run Nengo's packages, unedited, on the current stack."""
