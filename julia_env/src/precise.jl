# Gragg-Bulirsch-Stoer extrapolation: its weights are exact rationals, so it holds at any precision. The Runge-Kutta
# and Rosenbrock tables are stored to a fixed number of digits.

"A run in BigFloat. Its exponents have no practical limit, so populations are held as densities."
Base.@kwdef mutable struct PreciseRun
    field!::Function
    boundaries!::Function
    denominator_count::Int
    boundary_count::Int
    is_population::Vector{Bool}
    can_vanish::Vector{Bool}
    p::Vector{BigFloat}
    u::Vector{BigFloat}
    largest::Vector{BigFloat}
    tolerance::BigFloat
    columns::Int
    step::BigFloat
    longest_step::BigFloat
    t::BigFloat = BigFloat(0)
    steps::Int = 0
end

"""
    integrate_precisely(model, parameters, start, times, bits, max_steps)

One run from time 0, with a relative error of about 2^-bits in each step. `parameters`, `start` and `times` are each a
string of decimal numbers with spaces between them. Returns a tuple of `(name, array)`.
"""
function integrate_precisely(model::Module, parameters, start, times, bits, max_steps)
    columns = max(div(bits, 6), 8)
    work = () -> precise_results(model, numbers(parameters), numbers(start), numbers(times), bits, columns, max_steps)
    # Extrapolation magnifies rounding errors by about two for each column.
    return setprecision(work, BigFloat, bits + 32 + 2 * columns)
end

numbers(text) = BigFloat[parse(BigFloat, word) for word in split(text)]

function precise_results(model::Module, parameters, start, times, bits, columns, max_steps)
    span = times[length(times)]
    run = PreciseRun(;
        field! = model.field!, boundaries! = model.boundaries!,
        denominator_count = model.DENOMINATOR_COUNT, boundary_count = model.BOUNDARY_COUNT,
        is_population = model.IS_POPULATION, can_vanish = model.CAN_VANISH,
        p = parameters, u = start, largest = map(abs, start),
        tolerance = BigFloat(2)^(-bits), columns = columns, step = span / 10^6,
        longest_step = longest_step(equations_of(model), map(Float64, parameters), Float64(span)),
    )
    trajectory = fill(NaN, 1, length(times), length(start))
    status = SUCCESS
    for row in eachindex(times)
        while status == SUCCESS && run.t < times[row]
            status = advance_precisely!(run, times[row], max_steps)
        end
        status == SUCCESS || break
        for i in eachindex(start)
            is_rare = run.is_population[i] && 0 < run.u[i] < RARE
            trajectory[1, row, i] = Float64(is_rare ? log(run.u[i]) : run.u[i])
        end
    end
    return (
        ("status", Float64[status]), ("steps", Float64[run.steps]),
        ("reached", Float64[run.t]), ("trajectory", trajectory),
    )
end

function precise_derivative!(du, u, run::PreciseRun, t)
    run.field!(du, u, run.p, t)
    for i in eachindex(u)
        if run.is_population[i] && run.u[i] == 0
            du[i] = 0
        end
    end
    return nothing
end

function precise_derivative(run::PreciseRun)
    du = zeros(BigFloat, length(run.u))
    precise_derivative!(du, run.u, run, run.t)
    return du
end

"The denominators, and after them the expressions that change sign at a kink."
function boundaries(run::PreciseRun, u, t)
    values = zeros(BigFloat, run.boundary_count)
    run.boundaries!(values, u, run.p, t)
    return values
end

"Step towards `stop` with one solver. It may return SUCCESS short of there, to be called again."
function advance_precisely!(run::PreciseRun, stop, max_steps)
    all(isfinite, precise_derivative(run)) || return SINGULAR_OR_UNDEFINED_FIELD
    problem = ODEProblem{true, FullSpecialize}(
        (du, u, _, t) -> precise_derivative!(du, u, run, t), copy(run.u), (run.t, stop),
    )
    # These bounds fix the order. Left free, it sinks to the lowest one at such tolerances and never rises again.
    method = ExtrapolationMidpointHairerWanner(;
        min_order = run.columns - 2, init_order = run.columns - 1, max_order = run.columns, threading = false,
    )
    integrator = init(
        problem, method;
        dt = min(run.step, stop - run.t), dtmax = run.longest_step,
        abstol = fill(run.tolerance, length(run.u)), reltol = run.tolerance,
        internalnorm = error_norm, maxiters = typemax(Int), verbose = quiet(),
        save_everystep = false, save_start = false, save_end = false, dense = false,
    )
    while run.t < stop
        run.steps >= max_steps && return STEP_LIMIT
        for i in eachindex(run.u)
            # A population's error is purely relative. The absolute part only keeps 0/0 out of the error estimate.
            least = run.is_population[i] ? (run.u[i] > 0 ? run.u[i] : 1) * run.tolerance : run.largest[i] / 1000
            integrator.opts.abstol[i] = run.tolerance * (least > 0 ? least : run.tolerance)
        end
        step!(integrator)
        has_failed(integrator) && return precise_failure(run, run.step)
        step = integrator.t - run.t
        if integrator.t < stop && step <= run.tolerance * run.t / 65536
            return precise_failure(run, step)
        end
        # `isoutofdomain` would refuse this step without resetting the method's order, which then leaves its range.
        if must_repeat(run, integrator.u, integrator.t)
            run.step = step / 4
            return run.step > run.tolerance * max(run.t, run.tolerance * stop) ? SUCCESS : SINGULAR_OR_UNDEFINED_FIELD
        end
        if integrator.t < stop
            run.step = step
        else
            run.step = max(run.step, 2 * step)
        end
        run.t = integrator.t
        run.u = copy(integrator.u)
        run.largest = map(max, run.largest, map(abs, run.u))
        run.steps += 1
        maximum(run.largest) > LARGEST && return BLOW_UP
        remove_vanished_precisely!(run) && return SUCCESS
    end
    return SUCCESS
end

"Whether the step to `u` lost a population, crossed a pole, or was long and crossed a kink."
function must_repeat(run::PreciseRun, u, t)
    for i in eachindex(u)
        run.is_population[i] && run.u[i] > 0 && u[i] <= 0 && return true
    end
    # The error estimate can miss a kink. The field is continuous, so a step of length h across one costs only h².
    is_short = t - run.t < run.tolerance^(3 / 4) * t
    before, after = boundaries(run, run.u, run.t), boundaries(run, u, t)
    for k in eachindex(before)
        sign(before[k]) * sign(after[k]) < 0 && (k <= run.denominator_count || !is_short) && return true
    end
    return false
end

function remove_vanished_precisely!(run::PreciseRun)
    any(run.can_vanish) || return false
    du, found = precise_derivative(run), false
    for i in eachindex(du)
        if run.can_vanish[i] && 0 < run.u[i] < -du[i] * run.t * run.tolerance * 65536
            run.u[i] = 0
            found = true
        end
    end
    return found
end

"Why the steps shrank to `step`: a pole is just ahead, or a variable is running away."
function precise_failure(run::PreciseRun, step)
    du = precise_derivative(run)
    now, ahead = boundaries(run, run.u, run.t), boundaries(run, run.u + step * du, run.t + step)
    for k in 1:run.denominator_count
        abs(ahead[k]) < (1 - 1.0e-6) * abs(now[k]) && return SINGULAR_OR_UNDEFINED_FIELD
    end
    for i in eachindex(du)
        at_largest = abs(run.u[i]) >= run.largest[i] > 0
        at_largest && du[i] / run.u[i] * step > 1.0e-9 && return BLOW_UP
    end
    return SINGULAR_OR_UNDEFINED_FIELD
end
