"""What every other package shares: experiments, recordings, claims and errors."""
