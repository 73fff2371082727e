"The course of one variable within the window, in the run's coordinates."
Base.@kwdef mutable struct Course
    lowest::Float64 = Inf
    highest::Float64 = -Inf
    trough::Float64 = NaN
    integral::Float64 = 0.0
    # While rising, the highest value since the last minimum; while falling, the lowest since the last peak.
    rising::Bool = false
    extreme::Float64 = Inf
    extreme_time::Float64 = NaN
    peaks::Vector{Float64} = Float64[]
    peak_times::Vector{Float64} = Float64[]
    peak_count::Int = 0
end

"What is measured on one run. `trajectory` is packed, and `filled` counts its finished rows."
Base.@kwdef mutable struct Record
    transient::Float64
    times::Vector{Float64}
    wants_extremes::Bool
    wants_average::Bool
    max_peaks::Int
    courses::Vector{Course}
    trajectory::Matrix{Float64}
    filled::Int = 0
    buffer::Vector{Float64}
end

# Each step is searched for turning points in this many pieces.
const PIECES = 4

function observe!(record::Record, run::Run, i, t, value)
    course = record.courses[i]
    course.lowest = min(course.lowest, value)
    course.highest = max(course.highest, value)
    if run.present[i] && value - course.lowest >= REBOUND
        course.trough = course.lowest
    end
    advance = course.rising ? value - course.extreme : course.extreme - value
    turned = -advance > PEAK_PROMINENCE * tolerance(run, i, course.extreme)
    if turned && course.rising
        course.peak_count += 1
        push!(course.peaks, course.extreme)
        push!(course.peak_times, course.extreme_time)
        if length(course.peaks) > record.max_peaks
            popfirst!(course.peaks)
            popfirst!(course.peak_times)
        end
    end
    if turned
        course.rising = !course.rising
    end
    if turned || advance > 0
        course.extreme = value
        course.extreme_time = t
    end
    return nothing
end

function observe_state!(record::Record, run::Run, t, u)
    for i in 1:run.n
        observe!(record, run, i, t, coordinate(run, u, i))
    end
    return nothing
end

function state_at(record::Record, integrator, t)
    integrator(record.buffer, t)
    return record.buffer
end

function slope_at(record::Record, integrator, t)
    integrator(record.buffer, t, Val{1})
    return record.buffer
end

has_time_due(record::Record, t) = record.filled < length(record.times) && record.times[record.filled + 1] <= t

"Measure the step from `before` to `run.t`, on the solver's interpolant."
function measure_step!(record::Record, run::Run, integrator, before)
    while has_time_due(record, run.t)
        record.filled += 1
        time = record.times[record.filled]
        u = time == run.t ? run.u : state_at(record, integrator, time)
        for i in 1:run.n
            record.trajectory[record.filled, i] = packed(run, i, coordinate(run, u, i))
        end
    end
    run.t < record.transient && return nothing
    from = max(before, record.transient)
    if record.wants_extremes
        find_extremes!(record, run, integrator, from, run.t)
    end
    if record.wants_average
        add_integral!(record, run, integrator, from, run.t, 0)
    end
    return nothing
end

function find_extremes!(record::Record, run::Run, integrator, from, to)
    observe_state!(record, run, from, state_at(record, integrator, from))
    left, left_slope = from, copy(slope_at(record, integrator, from))
    for piece in 1:PIECES
        right = piece == PIECES ? to : from + (to - from) * piece / PIECES
        right_slope = copy(slope_at(record, integrator, right))
        for i in 1:run.n
            if !is_absent(run, i) && sign(left_slope[i]) * sign(right_slope[i]) < 0
                turn = turning_time(record, integrator, i, left, right, sign(left_slope[i]))
                observe!(record, run, i, turn, state_at(record, integrator, turn)[i])
            end
        end
        observe_state!(record, run, right, piece == PIECES ? run.u : state_at(record, integrator, right))
        left, left_slope = right, right_slope
    end
    return nothing
end

function turning_time(record::Record, integrator, i, left, right, left_sign)
    for _ in 1:36
        middle = (left + right) / 2
        if sign(slope_at(record, integrator, middle)[i]) == left_sign
            left = middle
        else
            right = middle
        end
    end
    return (left + right) / 2
end

# Lobatto's rule with four points and its Kronrod extension (Gander and Gautschi, BIT 40, 2000), on [-1, 1].
const NODES = (-1.0, -sqrt(2 / 3), -sqrt(1 / 5), 0.0, sqrt(1 / 5), sqrt(2 / 3), 1.0)
const FINE_WEIGHTS = (77 / 1470, 432 / 1470, 625 / 1470, 672 / 1470, 625 / 1470, 432 / 1470, 77 / 1470)
const COARSE_WEIGHTS = (1 / 6, 0.0, 5 / 6, 0.0, 5 / 6, 0.0, 1 / 6)

# Adaptive, because a logarithm can be nearly straight over a step in which the density changes by many powers of ten.
function add_integral!(record::Record, run::Run, integrator, from, to, depth)
    middle, half = (from + to) / 2, (to - from) / 2
    fine, coarse, magnitude = zeros(run.n), zeros(run.n), zeros(run.n)
    for k in eachindex(NODES)
        u = state_at(record, integrator, middle + half * NODES[k])
        for i in 1:run.n
            area = half * density(run, i, coordinate(run, u, i))
            fine[i] += FINE_WEIGHTS[k] * area
            coarse[i] += COARSE_WEIGHTS[k] * area
            magnitude[i] += FINE_WEIGHTS[k] * abs(area)
        end
    end
    is_rough = false
    for i in 1:run.n
        # The rule of higher order is kept, so its error is far below this difference.
        allowed = 100 * run.rtol * (magnitude[i] + abs(record.courses[i].integral) / 1000) + 1.0e-290
        is_rough = is_rough || abs(fine[i] - coarse[i]) > allowed
    end
    if is_rough && depth < 40 && half > TINY_STEP * abs(to)
        add_integral!(record, run, integrator, from, middle, depth + 1)
        add_integral!(record, run, integrator, middle, to, depth + 1)
    else
        for i in 1:run.n
            record.courses[i].integral += fine[i]
        end
    end
    return nothing
end
