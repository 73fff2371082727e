# Not a status of a run: the solver must be made anew, because the equations or the method have changed.
const RESTART = -1

# Errors between steps do not add up, so they may be a few times the tolerance.
const INTERPOLANT_SLACK = 4
# The explicit method's defect overstates its error, and is checked only for an interpolant that has gone astray.
const DEFECT_SLACK = 100

const STEPS_BETWEEN_STIFFNESS_CHECKS = 50
const STIFF_CHECKS_IN_A_ROW = 3
const STEPS_WORTH_SWITCHING = 1000

# The largest error, with NaN as a large one: the solver then shortens the step instead of giving up.
error_norm(value::Number, _) = abs(value)
function error_norm(values::AbstractArray, _)
    largest = maximum(abs, values)
    return largest < 1.0e30 ? largest : oftype(largest, 1.0e30)
end

has_failed(integrator) = !(integrator.sol.retcode in (ReturnCode.Default, ReturnCode.Success))

quiet() = DEVerbosity(SciMLLogging.None())

"""
The time to the next stop. No step may be proposed beyond it: the solver would cut that step short, but can leave the
uncut length in `integrator.dt`, by which its interpolant divides.
"""
function room(run::Run, stretch::Stretch)
    next = searchsortedlast(stretch.edges, run.t) + 1
    return (next <= length(stretch.edges) ? stretch.edges[next] : run.finish) - run.t
end

function start_solver(run::Run, stretch::Stretch)
    f = ODEFunction{true, FullSpecialize}(
        (du, u, _, t) -> derivative!(du, u, run, t);
        jac = (J, u, _, t) -> jacobian!(J, u, run, t),
        tgrad = (dT, u, _, t) -> time_gradient!(dT, u, run, t),
    )
    problem = ODEProblem(f, copy(run.u), (run.t, run.finish))
    # With the derivatives given, `autodiff` only keeps dual numbers out of the set-up.
    # Pivots chosen by size would depend on the units, and cost a tiny variable its digits.
    linsolve = GenericLUFactorization(NoPivot())
    method = run.stiff ? Rodas5P(; autodiff = AutoFiniteDiff(), linsolve) : Vern7(lazy = Val{false}())
    return init(
        problem, method;
        dt = min(max(run.step, TINY_STEP * abs(run.t)), room(run, stretch)), dtmax = run.longest_step,
        abstol = fill(run.rtol, length(run.u)), reltol = run.rtol / 1000, internalnorm = error_norm,
        isoutofdomain = (u, _, t) -> is_out_of_domain(u, run, t),
        tstops = stretch.edges, maxiters = typemax(Int), verbose = quiet(),
        save_everystep = false, save_start = false, save_end = false, dense = false, calck = true,
    )
end

function set_tolerances!(abstol, run::Run, stretch::Stretch)
    for i in 1:run.n
        abstol[i] = run.rtol * run.scale[i]
        for k in 1:run.exponents
            abstol[k * run.n + i] = is_uncontrolled(stretch, run, k) ? 1.0e100 : run.rtol
        end
    end
    return nothing
end

"Integrate to the end, and return the status."
function complete!(run::Run, record::Record, stretch::Stretch, may_switch, max_steps)
    take_stock!(run)
    all(isfinite, derivative(run.u, run, run.t)) || return SINGULAR_OR_UNDEFINED_FIELD
    rate_tangents!(stretch, run)
    status = RESTART
    while status == RESTART
        run.t >= run.finish && return SUCCESS
        status = advance!(start_solver(run, stretch), run, record, stretch, may_switch, max_steps)
    end
    return status
end

function advance!(integrator, run::Run, record::Record, stretch::Stretch, may_switch, max_steps)
    stiff_checks = 0
    while run.t < run.finish
        run.steps >= max_steps && return STEP_LIMIT
        set_tolerances!(integrator.opts.abstol, run, stretch)
        step!(integrator)
        if has_failed(integrator) || integrator.t <= run.t
            return relax_pools!(run) ? RESTART : failure(run)
        end
        if run.stiff && !interpolant_holds!(integrator, run)
            return RESTART
        end
        if !run.stiff && has_strayed(integrator, run)
            run.step = (integrator.t - run.t) / 4
            run.stiff = may_switch && looks_stiff(run, stretch)
            return RESTART
        end
        before = run.t
        run.t = integrator.t
        run.step = run.t - before
        run.steps += 1
        copyto!(run.u, integrator.u)
        take_stock!(run)
        measure_step!(record, run, integrator, before)
        maximum(run.largest) > LARGEST && return BLOW_UP
        divisor_has_vanished(run) && return SINGULAR_OR_UNDEFINED_FIELD
        stages_have_returned!(run) && return STAGES_TOO_RARE
        run.exponents > 0 && renormalize!(stretch, run, before)
        if keep_trace_of_stages!(run) || run.exponents > 0
            copyto!(integrator.u, run.u)
            derivative_discontinuity!(integrator, true)
        end
        set_proposed_dt!(integrator, min(get_proposed_dt(integrator), room(run, stretch), regrowth_time(run)))
        if run.step < 10 * TINY_STEP * abs(run.t)
            remove_vanished!(run) && return RESTART
        end
        if run.step < TINY_STEP * abs(run.t) && !(run.t in stretch.edges)
            relax_pools!(run)
        end
        if may_switch && !run.stiff && run.steps % STEPS_BETWEEN_STIFFNESS_CHECKS == 0
            stiff_checks = looks_stiff(run, stretch) ? stiff_checks + 1 : 0
            if stiff_checks == STIFF_CHECKS_IN_A_ROW
                run.stiff = true
                return RESTART
            end
        end
    end
    return SUCCESS
end

"""
Whether the step just taken is accurate between its ends too. If so this limits the next step, and if not it sets a
shorter `run.step` to try instead.

Rodas5P's own estimate cannot tell: it puts a fast variable right at the end of a step of any length.
"""
function interpolant_holds!(integrator, run::Run)
    n, h = run.n, integrator.t - run.t
    h < 100 * TINY_STEP * abs(run.t) && return true
    u, errors = middle_and_defect(integrator, run)
    # The defect becomes an error in the time of half a step, or of the variable's own decay if that is shorter.
    W = zeros(n, n)
    state_jacobian!(W, u, run, run.t + h / 2)
    for i in 1:n
        W[i, i] -= 2 / h
    end
    ldiv!(lu(W, NoPivot(); check = false), errors)
    excess = 1.0e-10
    for i in 1:n
        # No shorter step would reduce the rounding error in the slope.
        allowed = INTERPOLANT_SLACK * (tolerance(run, i, u[i]) + 4 * eps(u[i]))
        excess = max(excess, finite_or_zero(abs(errors[i]) / allowed))
    end
    fitting = h * max(0.1, 0.8 * excess^(-1 / 5))
    if excess > 1
        run.step = fitting
        return false
    end
    set_proposed_dt!(integrator, min(get_proposed_dt(integrator), fitting))
    return true
end

"""
Whether the explicit step just taken is wrong between its ends. Near rest, a step far beyond the limit of stability can
pass the error test, while the interpolant's own stages magnify rounding errors without bound.
"""
function has_strayed(integrator, run::Run)
    h = integrator.t - run.t
    h < 100 * TINY_STEP * abs(run.t) && return false
    _, defect = middle_and_defect(integrator, run)
    return !all(i -> abs(defect[i]) * h / 2 <= DEFECT_SLACK * tolerance(run, i, integrator.u[i]), 1:run.n)
end

"The interpolant halfway through the step just taken, and by how much its slope misses the field there."
function middle_and_defect(integrator, run::Run)
    middle = (run.t + integrator.t) / 2
    u, slope = copy(run.u), copy(run.u)
    integrator(u, middle)
    integrator(slope, middle, Val{1})
    return u, (derivative(u, run, middle) - slope)[1:run.n]
end

"Keep sunken stages from underflow: at zero they could not show a return. Returns whether `run.u` has changed."
function keep_trace_of_stages!(run::Run)
    least, changed = STAGE_TRACE * run.reference, false
    for stages in run.equations.life_cycles
        top = maximum(abs, view(run.u, stages))
        if 0 < top < least
            run.u[stages] = run.u[stages] / top * least
            changed = true
        end
    end
    return changed
end

"""
The shortest time in which sunken stages grow by a factor e, or Inf. Error control does not see them, and a stiff step
much longer than this would damp them instead.
"""
function regrowth_time(run::Run)
    any(run.has_sunk) || return Inf
    J = zeros(run.n, run.n)
    state_jacobian!(J, run.u, run, run.t)
    rate = maximum(stages -> maximum(real, eigvals(J[stages, stages])), run.equations.life_cycles[run.has_sunk])
    return rate > 0 ? 1 / rate : Inf
end

"Give up purely relative error control for pools. Returns whether any had it."
function relax_pools!(run::Run)
    any(run.strict_pool) || return false
    fill!(run.strict_pool, false)
    take_stock!(run)
    return true
end

"Make absent each population that is about to reach zero in finite time. Returns whether there was one."
function remove_vanished!(run::Run)
    set_rates!(run, run.u, run.t)
    run.equations.slopes!(run.slopes, run.x, run.p, run.t)
    found = false
    for i in 1:run.n
        loss = -run.rates[i]
        steepens = run.slopes[i, i] * run.x[i] > 1.0e-3 * loss
        if run.present[i] && run.equations.can_vanish[i] && steepens && loss * TINY_STEP * abs(run.t) > 1
            run.present[i] = false
            run.relative[i] = false
            run.u[i] = 0.0
            found = true
        end
    end
    return found
end

"Whether a fast decay, not accuracy, is what limits the explicit steps, and enough of them remain to matter."
function looks_stiff(run::Run, stretch::Stretch)
    run.finish - run.t < STEPS_WORTH_SWITCHING * run.step && return false
    any(stretch.fast) && return true
    J = zeros(run.n, run.n)
    state_jacobian!(J, run.u, run, run.t)
    return -minimum(real, eigvals(J)) * run.step > 1
end

"Why the steps shrank to nothing: a variable is running away, or else the field has a pole or an edge here."
function failure(run::Run)
    set_densities!(run, run.u)
    maximum(abs, run.x) > HUGE && return BLOW_UP
    for k in eachindex(run.denominators)
        abs(run.denominators[k]) < 1.0e-5 * run.largest_denominators[k] && return SINGULAR_OR_UNDEFINED_FIELD
    end
    du = derivative(run.u, run, run.t)
    for i in 1:run.n
        at_largest = abs(density(run, i, coordinate(run, run.u, i))) >= run.largest[i]
        growth = run.equations.is_population[i] ? du[i] : du[i] / run.u[i]
        at_largest && run.largest[i] > 0 && growth * abs(run.t) > 1.0e8 && return BLOW_UP
    end
    return SINGULAR_OR_UNDEFINED_FIELD
end
