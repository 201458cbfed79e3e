// The over-relaxed primal-dual iteration of Chambolle and Pock: primal_step, then dual_step.

constexpr float LONGEST_DESCENT = 1e6f;

// Michelot's method: the level above which the values sum to one.
HELPER float simplex_level(const float (&values)[LABELS]) {
    float level = -LARGEST;
    EACH_LABEL(label) level = fmaxf(level, values[label]);
    level -= 1.0f;
    _Pragma("unroll 1") for (int pass = 0; pass < LABELS; ++pass) {  // each pass but the last drops a label
        float surplus = -1.0f, count = 0.0f;
        EACH_LABEL(label) {
            if (values[label] > level) surplus += values[label], count += 1.0f;
        }
        const float before = level;
        level = surplus / count;
        if (level <= before) break;
    }
    return level;
}

KERNEL begin_round(const Volume s, const int* tiles, Index jobs, Index round) {
    EACH_JOB(job, jobs) s.tiles[tiles[job]].round = round;
}

// Divergence, descent, projection onto the simplex, extrapolation and relaxation.
KERNEL primal_step(const Volume s, const int* tiles, Index jobs, float relaxation) {
    for_each_voxel(s, tiles, jobs, [&](const Voxel& v, Index) {
        float values[LABELS];
        EACH_LABEL(label) values[label] = present(s, v, label) ? part(s, v.tile->label(label), COST, v.at) : LARGEST;
        add_outflows(s, v, values);

        // Costs are taken relative to the least, which keeps the numbers small however long the step is.
        float least = LARGEST;
        EACH_LABEL(label) least = fminf(least, values[label]);
        const float step = v.tile->steps[v.at];
        EACH_LABEL(label) {
            const float descent = fminf(step * (values[label] - least), LONGEST_DESCENT);
            values[label] = present(s, v, label) ? part(s, v.tile->label(label), FRACTION, v.at) - descent : -LARGEST;
        }

        const float level = simplex_level(values);
        EACH_LABEL(label) {
            float* const own = v.tile->label(label);
            if (own == s.empty) continue;
            const float u = fmaxf(values[label] - level, 0.0f), change = u - part(s, own, FRACTION, v.at);
            part(s, own, EXTRAPOLATED, v.at) = u + change;
            part(s, own, FRACTION, v.at) = u + (relaxation - 1.0f) * change;
        }
    });
}

// Gradient, ascent, projection onto the capacity and relaxation, for each flow in the tile.
// A flow follows the mean slope of the nodes that share it.
KERNEL dual_step(const Volume s, const int* tiles, Index jobs, float relaxation, Index round) {
    for_each_voxel(s, tiles, jobs, [&](const Voxel& v, Index) {
        const Site here = {v.tile, EXTRAPOLATED * s.voxels + v.at};
        Site ahead[3];
        look_ahead(s, v, ahead);
        // A held tile's extrapolation is its fraction.
        EACH_AXIS(axis) ahead[axis].at += (ahead[axis].tile->round == round ? EXTRAPOLATED : FRACTION) * s.voxels;

        _Pragma("unroll 1") for (int lead = 0; lead < NODES; ++lead) {
            if (!v.tile->ties[lead].leads) continue;
            float* const own = v.tile->flow(lead);
            float sum[3] = {}, total = 0.0f, strongest = 0.0f, old[3], flow[3];
            _Pragma("unroll 1") for (int node = lead; node < NODES; ++node) {
                if (v.tile->flow(node) != own) continue;
                float slope[3];
                node_gradient(s, node, here, ahead, slope);
                EACH_AXIS(axis) sum[axis] += v.tile->ties[node].sign * s.strengths[node] * slope[axis];
                total += s.strengths[node], strongest = fmaxf(strongest, s.strengths[node]);
            }
            const float limit = field(s, v, FIELD_OF[lead]);
            const float step = s.dual_step * fminf(limit, s.largest_flow / strongest);
            EACH_AXIS(axis) {
                old[axis] = part(s, own, axis, v.at);
                flow[axis] = old[axis] - step * (sum[axis] / total);
            }
            const float scale = relaxation * shrinkage(flow, limit);
            EACH_AXIS(axis) part(s, own, axis, v.at) = scale * flow[axis] + (1.0f - relaxation) * old[axis];
        }
    });
}
