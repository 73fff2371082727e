"""
pyfoodchain's Julia engine. `pyfoodchain/engines/interface.py` defines its inputs, results and error control.

A model is a module, written by `pyfoodchain/engines/julia/source.py`. The entry points are `integrate` and
`integrate_precisely`.
"""
module FoodChainRuns

using LinearAlgebra: BLAS, NoPivot, dot, eigvals, ldiv!, lu, norm, qr
using LinearSolve: GenericLUFactorization
using OrdinaryDiffEq: AutoFiniteDiff, DEVerbosity, Rodas5P, SciMLLogging, Vern7, init, step!
using OrdinaryDiffEqExtrapolation: ExtrapolationMidpointHairerWanner
using SciMLBase: FullSpecialize, ODEFunction, ODEProblem, ReturnCode, derivative_discontinuity!
using SciMLBase: get_proposed_dt, set_proposed_dt!

export integrate, integrate_precisely

include("constants.jl")
include("run.jl")
include("field.jl")
include("measures.jl")
include("tangents.jl")
include("stepping.jl")
include("batch.jl")
include("precise.jl")

end
