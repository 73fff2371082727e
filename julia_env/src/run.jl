"""
A model. Each function has the form `f!(out, x, p, t)`.

`rates!` gives the per-capita rate of each population and the derivative of each other variable; `slopes!` and `drift!`
are its derivatives by the state and by time; `frequency!` gives that of the fastest periodic forcing, or 0. The fields
are abstract so that the solvers compile once for all models.
"""
struct Equations
    rates!::Function
    slopes!::Function
    drift!::Function
    frequency!::Function
    denominators!::Function
    denominator_count::Int
    is_autonomous::Bool
    has_ratios::Bool
    is_population::Vector{Bool}
    is_pool::Vector{Bool}
    is_rounded_pool::Vector{Bool}
    is_divisor::Vector{Bool}
    can_vanish::Vector{Bool}
    life_cycles::Vector{Vector{Int}}
end

function equations_of(model::Module)
    return Equations(
        model.rates!, model.slopes!, model.drift!, model.frequency!, model.denominators!,
        model.DENOMINATOR_COUNT, model.IS_AUTONOMOUS, model.HAS_RATIOS,
        model.IS_POPULATION, model.IS_POOL, model.IS_ROUNDED_POOL, model.IS_DIVISOR,
        model.CAN_VANISH, model.LIFE_CYCLES,
    )
end

"""
One run in progress. `u` holds the n variables, and then n components for each tangent.

A population is held as its logarithm, so it stays positive and never underflows. An absent one is held as 0 and has
`present` false.
"""
Base.@kwdef mutable struct Run
    equations::Equations
    p::Vector{Float64}
    n::Int
    exponents::Int
    rtol::Float64
    u::Vector{Float64}
    t::Float64
    finish::Float64
    step::Float64
    longest_step::Float64
    # The size of the start as a whole.
    reference::Float64
    stiff::Bool
    present::Vector{Bool}
    relative::Vector{Bool}
    units::Vector{Float64}
    strict_pool::Vector{Bool}
    steps::Int = 0
    has_sunk::Vector{Bool} = fill(false, length(equations.life_cycles))
    largest::Vector{Float64} = zeros(n)
    scale::Vector{Float64} = ones(n)
    # Denominators at the last accepted step, and the largest size that each has had.
    denominators::Vector{Float64} = zeros(equations.denominator_count)
    largest_denominators::Vector{Float64} = zeros(equations.denominator_count)
    # Work space.
    x::Vector{Float64} = zeros(n)
    rates::Vector{Float64} = zeros(n)
    slopes::Matrix{Float64} = zeros(n, n)
    tangent_matrix::Matrix{Float64} = zeros(n, n)
    trial_denominators::Vector{Float64} = zeros(equations.denominator_count)
end

is_absent(run::Run, i) = run.equations.is_population[i] && !run.present[i]

"Variable `i` of `u`, with -Inf for the logarithm of an absent population."
coordinate(run::Run, u, i) = is_absent(run, i) ? -Inf : u[i]

density(run::Run, i, value) = run.equations.is_population[i] ? exp(value) : value

function packed(run::Run, i, value)
    stays_logarithm = run.equations.is_population[i] && isfinite(value) && exp(value) < RARE
    return stays_logarithm ? value : density(run, i, value)
end

"The error allowed in one step. The solver is given the first term as `abstol` and the second as `reltol`."
tolerance(run::Run, i, value) = run.rtol * run.scale[i] + run.rtol / 1000 * abs(value)

"The size below which a pool or divisor is noise. No step is short enough to resolve an inflow of rounding errors."
noise(run::Run, i) = (run.equations.is_rounded_pool[i] ? ROUNDED_POOL : SMALLEST_POOL) * run.reference

"Bring the error scales and the denominators up to date with the state."
function take_stock!(run::Run)
    for i in 1:run.n
        run.largest[i] = max(run.largest[i], abs(density(run, i, coordinate(run, run.u, i))))
    end
    for i in 1:run.n
        run.equations.is_population[i] && continue
        value = run.u[i]
        # A pool that is lost ends as noise far below its tolerance. That is no change of sign.
        if value < -noise(run, i)
            run.strict_pool[i] = false
        end
        is_strict = run.equations.is_divisor[i] || (run.strict_pool[i] && value != 0)
        least = is_strict ? noise(run, i) : 1.0e-3 * run.largest[i] + 1.0e-9 * run.reference
        run.scale[i] = max(abs(value) + least, 1.0e-290)
    end
    set_densities!(run, run.u)
    run.equations.denominators!(run.denominators, run.x, run.p, run.t)
    for k in eachindex(run.denominators)
        run.largest_denominators[k] = max(run.largest_denominators[k], abs(run.denominators[k]))
    end
    return nothing
end

"Whether a variable that the equations divide by has sunk into the noise."
function divisor_has_vanished(run::Run)
    return any(i -> run.equations.is_divisor[i] && abs(run.u[i]) < SMALLEST_POOL * run.reference, 1:run.n)
end

"Whether the stages of a life cycle have all sunk into the noise, and then grown out of it."
function stages_have_returned!(run::Run)
    for (k, stages) in enumerate(run.equations.life_cycles)
        top = maximum(abs, view(run.u, stages))
        if 0 < top < SMALLEST_POOL * run.reference
            run.has_sunk[k] = true
        elseif run.has_sunk[k] && top > RETURNED_POOL * run.reference
            return true
        end
    end
    return false
end
