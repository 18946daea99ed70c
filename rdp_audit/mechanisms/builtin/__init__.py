"""The seven mechanisms of Kutta, Askin and Dunsche, each with its exact Rényi divergence."""
