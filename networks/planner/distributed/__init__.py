"""The planner as the paper describes it: random pointers, in populations that hold them whole."""
