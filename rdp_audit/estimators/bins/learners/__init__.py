"""Ways to learn a rule that tells two matrices apart. `choice.LEARNERS` lists them."""
