# The package by itself. The full conformance suite is in Python: pyfoodchain/engines/conformance.
using FoodChainRuns
using Test

# x' = x (r - x) and n' = x - k n, with p = [r, k], in the form that pyfoodchain generates.
module Chain
const IS_POPULATION = Bool[true, false]
const IS_POOL = Bool[false, true]
const IS_ROUNDED_POOL = Bool[false, false]
const IS_DIVISOR = Bool[false, false]
const LIFE_CYCLES = Vector{Int}[]
const CAN_VANISH = Bool[false, false]
const IS_AUTONOMOUS = true
const HAS_RATIOS = false
const DENOMINATOR_COUNT = 0
const BOUNDARY_COUNT = 0
field!(out, u, p, _) = copyto!(out, [u[1] * (p[1] - u[1]), u[1] - p[2] * u[2]])
rates!(out, u, p, _) = copyto!(out, [p[1] - u[1], u[1] - p[2] * u[2]])
slopes!(out, _, p, _) = copyto!(out, [-1.0 0.0; 1.0 (-p[2])])
drift!(out, _, _, _) = fill!(out, 0.0)
frequency!(out, _, _, _) = fill!(out, 0.0)
denominators!(_, _, _, _) = nothing
boundaries!(_, _, _, _) = nothing
end

chain(parameters, start, spans; options...) = Dict(integrate(Chain, parameters, start, spans; options...))

@testset "FoodChainRuns" begin
    @testset "logistic growth by the $method method" for method in ("nonstiff", "stiff")
        result = chain(
            [1.0 2.0], [0.1 0.0], [0.0 0.0 10.0];
            method = method, measures = ("trajectory", "average", "minimum"), times = [0.0 log(9)],
        )
        @test result["status"] == [0]
        @test result["trajectory"][1, :, 1] ≈ [0.1, 0.5] rtol = 1.0e-7
        @test result["average"][1, 1] ≈ log((exp(10) + 9) / 10) / 10 rtol = 1.0e-7
        @test result["minimum"][1, 1] ≈ 0.1
    end

    @testset "rare and absent populations" begin
        result = chain([1.0 2.0; 1.0 2.0], [-2000.0 1.0; 0.0 1.0], [0.0 0.0 50.0; 0.0 0.0 50.0])
        @test result["final"][1, 1] ≈ -1950
        @test result["final"][2, 1] == 0
        @test result["final"][2, 2] ≈ exp(-100) rtol = 1.0e-5
    end

    @testset "stiffness, run by run, on any number of threads" begin
        inputs = ([1.0 1.0; 1.0 1.0e6], [0.1 0.0; 0.1 0.0], [0.0 0.0 30.0; 0.0 0.0 30.0])
        result = chain(inputs...; threads = 2)
        @test result["stiff"] == [0, 1]
        @test result["final"][:, 2] .* [1, 1.0e6] ≈ [1, 1] rtol = 1.0e-6
        @test result == chain(inputs...; threads = 1)
    end

    @testset "tangents stretch at the rates of the eigenvalues" begin
        result = chain(
            [1.0 2.0], [1.0 0.5], [0.0 30.0 94.0];
            measures = ("stretch",), exponents = 2, first_tangents = [0.6, 0.8, -0.8, 0.6],
        )
        @test result["stretch"][1, 64, :] ≈ [-63.5, -127.0] rtol = 1.0e-6
    end

    @testset "a failed run holds NaN" begin
        result = chain([1.0 2.0], [0.1 0.0], [0.0 0.0 10.0]; max_steps = 3)
        @test result["status"] == [FoodChainRuns.STEP_LIMIT]
        @test all(isnan, result["final"])
    end

    @testset "extended precision" begin
        result = Dict(integrate_precisely(Chain, "1 2", "0.1 0", string("0 ", log(BigFloat(9))), 128, 10^6))
        @test result["status"] == [0]
        @test result["trajectory"][1, :, 1] == [0.1, 0.5]
    end
end
