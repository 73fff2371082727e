"The logarithm that stands for population `i` in the field: see RATIO_LEVEL in interface.py."
function shortened_logarithm(run::Run, u, i)
    (run.equations.has_ratios && u[i] < RATIO_LEVEL) || return u[i]
    depth, level = 0.0, u[i]
    while level < RATIO_LEVEL
        above = RATIO_LEVEL
        for j in 1:run.n
            if run.present[j] && level < u[j] < above
                above = u[j]
            end
        end
        depth += min(above - level, WIDEST_GAP)
        level = above
    end
    return RATIO_LEVEL - depth
end

function set_densities!(run::Run, u)
    # Tangents need an absent population's invasion rate, which may be a limit of the form 0/0.
    absent_density = run.exponents > 0 ? SMALLEST_DENSITY : 0.0
    for i in 1:run.n
        if run.present[i]
            run.x[i] = max(exp(shortened_logarithm(run, u, i)), SMALLEST_DENSITY)
        else
            run.x[i] = is_absent(run, i) ? absent_density : u[i]
        end
    end
    return nothing
end

function set_rates!(run::Run, u, t)
    set_densities!(run, u)
    run.equations.rates!(run.rates, run.x, run.p, t)
    return nothing
end

"Set A of v' = A v, in which a component of v is δx, or δx/x where `relative` is true, over its unit."
function set_tangent_matrix!(run::Run, u, t)
    set_rates!(run, u, t)
    run.equations.slopes!(run.slopes, run.x, run.p, t)
    for i in 1:run.n
        is_density = run.equations.is_population[i] && !run.relative[i]
        for j in 1:run.n
            entry = run.slopes[i, j] * (run.relative[j] ? run.x[j] : 1.0) * (run.units[j] / run.units[i])
            # The chain rule can give 0·Inf at a point where the field is finite.
            entry = isnan(entry) && isfinite(run.rates[i]) ? 0.0 : entry
            run.tangent_matrix[i, j] = is_density ? run.x[i] * entry : entry
        end
        if is_density
            run.tangent_matrix[i, i] += run.rates[i]
        end
    end
    return nothing
end

function derivative!(du, u, run::Run, t)
    n = run.n
    if run.exponents > 0
        set_tangent_matrix!(run, u, t)
    else
        set_rates!(run, u, t)
    end
    for i in 1:n
        du[i] = is_absent(run, i) ? 0.0 : run.rates[i]
    end
    for k in 1:run.exponents, i in 1:n
        total = 0.0
        for j in 1:n
            total += run.tangent_matrix[i, j] * u[k * n + j]
        end
        du[k * n + i] = total
    end
    return nothing
end

function derivative(u, run::Run, t)
    du = zeros(length(u))
    derivative!(du, u, run, t)
    return du
end

# An infinite slope at a single point, as of sqrt at 0, must not stop a run whose field is finite there.
finite_or_zero(value) = isfinite(value) ? value : 0.0

"Fill the first n rows and columns of `J` with the exact Jacobian of the variables."
function state_jacobian!(J, u, run::Run, t)
    set_densities!(run, u)
    run.equations.slopes!(run.slopes, run.x, run.p, t)
    for j in 1:run.n, i in 1:run.n
        is_fixed = is_absent(run, i) || is_absent(run, j) || (run.present[j] && run.x[j] <= SMALLEST_DENSITY)
        J[i, j] = is_fixed ? 0.0 : finite_or_zero(run.slopes[i, j] * (run.present[j] ? run.x[j] : 1.0))
    end
    return nothing
end

"The Jacobian of `derivative!`. Only the way that tangents depend on the variables comes from differences."
function jacobian!(J, u, run::Run, t)
    n = run.n
    fill!(J, 0.0)
    state_jacobian!(J, u, run, t)
    run.exponents == 0 && return nothing
    set_tangent_matrix!(run, u, t)
    for k in 1:run.exponents, j in 1:n, i in 1:n
        J[k * n + i, k * n + j] = run.tangent_matrix[i, j]
    end
    for j in 1:n
        above, below = copy(u), copy(u)
        shift = 1.0e-5 * run.scale[j]
        above[j] += shift
        below[j] -= shift
        change = derivative(above, run, t) - derivative(below, run, t)
        for i in (n + 1):length(u)
            J[i, j] = finite_or_zero(change[i] / (above[j] - below[j]))
        end
    end
    return nothing
end

function time_gradient!(dT, u, run::Run, t)
    if run.exponents > 0
        shift = max(1.0e-3 * run.step, TINY_STEP * abs(t))
        later, earlier = t + shift, t - shift
        change = derivative(u, run, later) - derivative(u, run, earlier)
        for i in (run.n + 1):length(u)
            dT[i] = finite_or_zero(change[i] / (later - earlier))
        end
    end
    set_densities!(run, u)
    run.equations.drift!(run.rates, run.x, run.p, t)
    for i in 1:run.n
        dT[i] = is_absent(run, i) ? 0.0 : finite_or_zero(run.rates[i])
    end
    return nothing
end

"Whether a step to `u` must be refused: it is not finite, far too large, or across a pole."
function is_out_of_domain(u, run::Run, t)
    all(isfinite, u) || return true
    for i in 1:run.n
        run.present[i] && exp(u[i]) > 100 * LARGEST && return true
    end
    set_densities!(run, u)
    run.equations.denominators!(run.trial_denominators, run.x, run.p, t)
    for k in eachindex(run.denominators)
        sign(run.trial_denominators[k]) * sign(run.denominators[k]) < 0 && return !is_smooth(u, run, t)
    end
    return false
end

"Whether the step to `u` agrees with the trapezoid rule, as a short one across a removable 0/0 does."
function is_smooth(u, run::Run, t)
    trapezoid = run.u + (derivative(run.u, run, run.t) + derivative(u, run, t)) * ((t - run.t) / 2)
    return all(i -> abs(u[i] - trapezoid[i]) < SMOOTH_CROSSING * run.scale[i], 1:run.n)
end
