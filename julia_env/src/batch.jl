"Runs of one model. Each array has a row per run."
Base.@kwdef struct Batch
    equations::Equations
    parameters::Matrix{Float64}
    start::Matrix{Float64}
    # The columns are the beginning, the end of the transient, and the end.
    spans::Matrix{Float64}
    times::Matrix{Float64}
    relative_tangents::Matrix{Bool}
    tangent_units::Matrix{Float64}
    first_tangents::Vector{Float64}
    measures::Vector{String}
    rtol::Float64
    method::String
    max_steps::Int
    max_peaks::Int
    exponents::Int
end

"""
    integrate(model, parameters, start, spans; options...)

Make the runs on `threads` threads, and return a tuple of `(name, array)`. Arrays have a row per run; `start` and the
results are packed. `first_tangents` holds the `exponents` starting vectors one after another.
"""
function integrate(
        model::Module, parameters, start, spans;
        measures = (), times = nothing, relative_tangents = nothing, tangent_units = nothing, first_tangents = nothing,
        rtol = 1.0e-9, method = "auto", max_steps = 20_000_000, max_peaks = 64, exponents = 0, threads = 1,
    )
    runs, n = size(start)
    # Arrays from Python are copied here, because no other thread may touch them.
    batch = Batch(;
        equations = equations_of(model),
        parameters = Matrix{Float64}(parameters), start = Matrix{Float64}(start), spans = Matrix{Float64}(spans),
        times = times === nothing ? zeros(runs, 0) : Matrix{Float64}(times),
        relative_tangents = relative_tangents === nothing ? fill(false, runs, n) : Matrix{Bool}(relative_tangents),
        tangent_units = tangent_units === nothing ? fill(1.0, runs, n) : Matrix{Float64}(tangent_units),
        first_tangents = first_tangents === nothing ? Float64[] : Vector{Float64}(first_tangents),
        measures = String[name for name in measures],
        rtol = rtol, method = method, max_steps = max_steps, max_peaks = max_peaks, exponents = exponents,
    )
    results = empty_results(batch)
    BLAS.set_num_threads(1)
    taken = Threads.Atomic{Int}(0)
    tasks = [Threads.@spawn(take_runs!(results, batch, taken)) for _ in 1:min(threads, runs)]
    foreach(wait, tasks)
    return Tuple((name, results[name]) for name in keys(results))
end

function empty_results(batch::Batch)
    runs, n = size(batch.start)
    results = Dict{String, Array{Float64}}()
    for name in ("status", "steps", "stiff", "reached")
        results[name] = zeros(runs)
    end
    for name in ("final", "minimum", "maximum", "average")
        if name == "final" || name in batch.measures
            results[name] = fill(NaN, runs, n)
        end
    end
    if "trajectory" in batch.measures
        results["trajectory"] = fill(NaN, runs, size(batch.times, 2), n)
    end
    if "peaks" in batch.measures
        results["peaks"] = fill(NaN, runs, n, batch.max_peaks)
        results["peak_time"] = fill(NaN, runs, n, batch.max_peaks)
        results["peak_count"] = fill(NaN, runs, n)
    end
    if "stretch" in batch.measures
        results["stretch"] = fill(NaN, runs, STRETCH_BLOCKS, batch.exponents)
        results["trough"] = fill(NaN, runs, n)
    end
    return results
end

function take_runs!(results, batch::Batch, taken)
    while true
        row = Threads.atomic_add!(taken, 1) + 1
        row > size(batch.start, 1) && return nothing
        make_run!(results, batch, row)
    end
end

"At rest, the error estimate is blind to a pulse that falls between two stages. So forcing limits the step."
function longest_step(equations::Equations, p, span)
    equations.is_autonomous && return span
    frequency = zeros(1)
    equations.frequency!(frequency, Float64[], p, 0.0)
    return frequency[1] * span > 50 ? 0.5 / frequency[1] : span / 100
end

function starting_run(batch::Batch, row)
    equations, start, p = batch.equations, batch.start[row, :], batch.parameters[row, :]
    n, from, to = length(start), batch.spans[row, 1], batch.spans[row, 3]
    present = Bool[equations.is_population[i] && start[i] != 0 for i in 1:n]
    u = Float64[present[i] && start[i] > 0 ? log(start[i]) : start[i] for i in 1:n]
    reference = maximum(Float64[present[i] ? exp(u[i]) : abs(u[i]) for i in 1:n])
    return Run(;
        equations = equations, p = p, n = n, exponents = batch.exponents, rtol = batch.rtol,
        u = vcat(u, batch.first_tangents), t = from, finish = to, step = 1.0e-9 * (to - from),
        longest_step = longest_step(equations, p, to - from), reference = reference > 0 ? reference : 1.0,
        stiff = batch.method == "stiff", present = present, strict_pool = copy(equations.is_pool),
        relative = Bool[present[i] && batch.relative_tangents[row, i] for i in 1:n], units = batch.tangent_units[row, :],
    )
end

function starting_record(batch::Batch, row, run::Run)
    record = Record(;
        transient = batch.spans[row, 2], times = batch.times[row, :], max_peaks = batch.max_peaks,
        wants_extremes = any(name -> name in batch.measures, ("minimum", "maximum", "peaks", "stretch")),
        wants_average = "average" in batch.measures,
        courses = [Course() for _ in 1:run.n], trajectory = fill(NaN, size(batch.times, 2), run.n),
        buffer = zeros(length(run.u)),
    )
    while has_time_due(record, run.t)
        record.filled += 1
        for i in 1:run.n
            # A density is given back as it came, not through its logarithm.
            start = batch.start[row, i]
            record.trajectory[record.filled, i] = start >= RARE ? start : packed(run, i, coordinate(run, run.u, i))
        end
    end
    return record
end

function make_run!(results, batch::Batch, row)
    run = starting_run(batch, row)
    record = starting_record(batch, row, run)
    edges = run.exponents > 0 ? block_edges(record.transient, run.finish) : Float64[]
    stretch = Stretch(; exponents = run.exponents, edges = edges)
    status = complete!(run, record, stretch, batch.method == "auto", batch.max_steps)
    results["status"][row] = status
    results["steps"][row] = run.steps
    results["stiff"][row] = run.stiff
    results["reached"][row] = run.t
    if haskey(results, "trajectory")
        results["trajectory"][row, :, :] = record.trajectory
    end
    if status == SUCCESS
        observe_state!(record, run, run.t, run.u)
        store_measures!(results, row, run, record, stretch)
    end
    return nothing
end

function store_measures!(results, row, run::Run, record::Record, stretch::Stretch)
    window = run.finish - record.transient
    for i in 1:run.n
        course, final = record.courses[i], coordinate(run, run.u, i)
        values = (
            ("final", packed(run, i, final)),
            ("minimum", packed(run, i, course.lowest)),
            ("maximum", packed(run, i, course.highest)),
            ("average", window > 0 ? course.integral / window : density(run, i, final)),
            ("peak_count", Float64(course.peak_count)),
            ("trough", course.trough),
        )
        for (name, value) in values
            if haskey(results, name)
                results[name][row, i] = value
            end
        end
        if haskey(results, "peaks")
            for k in eachindex(course.peaks)
                results["peaks"][row, i, k] = packed(run, i, course.peaks[k])
                results["peak_time"][row, i, k] = course.peak_times[k]
            end
        end
    end
    if haskey(results, "stretch") && window > 0
        results["stretch"][row, :, :] = stretch.averages
    end
    return nothing
end
