"""The Julia engine: DifferentialEquations.jl through diffeqpy, in a process of its own."""
