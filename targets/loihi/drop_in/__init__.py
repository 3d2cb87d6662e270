"""`spikeport.LoihiSimulator`, for programs that were written for `nengo_loihi.Simulator`."""
