"""Our bound, valid at any sample size. Takes blocks of bin counts; gives lower bounds."""
