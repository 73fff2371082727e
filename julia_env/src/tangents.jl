"The stretching of a run's tangents. `edges` bound the blocks of the window, and `total` runs from its beginning."
Base.@kwdef mutable struct Stretch
    exponents::Int
    edges::Vector{Float64}
    block::Int = 1
    total::Vector{Float64} = zeros(exponents)
    averages::Matrix{Float64} = zeros(STRETCH_BLOCKS, exponents)
    quotients::Vector{Float64} = zeros(exponents)
    fast::Vector{Bool} = fill(false, exponents)
end

# A tangent that shrinks this many times faster than the first one moves would hold back a stiff solver.
const FAST = 30.0

function block_edges(from, to)
    return [b == STRETCH_BLOCKS ? to : from + (to - from) * b / STRETCH_BLOCKS for b in 0:STRETCH_BLOCKS]
end

tangent(run::Run, u, k) = u[(k * run.n + 1):((k + 1) * run.n)]

"Set each tangent's Rayleigh quotient q·Aq, and whether it is fast."
function rate_tangents!(stretch::Stretch, run::Run)
    run.exponents == 0 && return nothing
    du = derivative(run.u, run, run.t)
    pace = norm(tangent(run, du, 1))
    for k in 1:run.exponents
        stretch.quotients[k] = dot(tangent(run, run.u, k), tangent(run, du, k))
        stretch.fast[k] = k > 1 && stretch.quotients[k] < -FAST * pace
    end
    return nothing
end

is_uncontrolled(stretch::Stretch, run::Run, k) = run.stiff && stretch.fast[k]

"Make the tangents orthonormal after the step from `before`, and count how much that step stretched them."
function renormalize!(stretch::Stretch, run::Run, before)
    n, elapsed = run.n, run.t - before
    factors = qr(reshape(run.u[(n + 1):length(run.u)], n, run.exponents))
    Q, R = Matrix(factors.Q), factors.R
    for k in 1:run.exponents, i in 1:n
        run.u[k * n + i] = Q[i, k]
    end
    uncontrolled = [is_uncontrolled(stretch, run, k) for k in 1:run.exponents]
    earlier = copy(stretch.quotients)
    rate_tangents!(stretch, run)
    before < stretch.edges[1] && return nothing

    while stretch.block < STRETCH_BLOCKS && before >= stretch.edges[stretch.block + 1]
        stretch.block += 1
    end
    width = stretch.edges[stretch.block + 1] - stretch.edges[stretch.block]
    for k in 1:run.exponents
        gain = uncontrolled[k] ? (earlier[k] + stretch.quotients[k]) / 2 * elapsed : log(abs(R[k, k]))
        stretch.averages[stretch.block, k] += (stretch.total[k] + gain / 2) * elapsed / width
        stretch.total[k] += gain
    end
    return nothing
end
