// The sums of the certificate, tile by tile, in float64 and in a fixed order.
//
// Flags are `[job][label]` and begin at zero. Several threads may set the same one, and none reads it.

// SUM_LANES lanes share a tile's voxels. Each leaves its sums in `partial[job][sum][lane]`, for `fold` to add up.
template <int SUMS, class Work>
HELPER void sum_over_voxels(const Volume& s, const int* tiles, Index jobs, double* partial, Work work) {
    EACH_JOB(job, jobs) {
        double sums[SUMS] = {};
        _Pragma("unroll 1") for (int at = lane(); at < s.voxels; at += SUM_LANES) {
            Voxel v;
            if (locate(s, tiles[job], at, v)) work(v, job, sums);
        }
        _Pragma("unroll") for (int sum = 0; sum < SUMS; ++sum) {
            partial[(job * SUMS + sum) * SUM_LANES + lane()] = sums[sum];
        }
    }
}

// Sums `[job][rows][lanes]` over its rows.
KERNEL fold(const double* in, Index jobs, Index rows, Index lanes, double* out) {
    EACH_JOB(job, jobs) {
        double sum = 0.0;
        for (Index row = 0; row < rows; ++row) sum += in[(job * rows + row) * lanes + lane()];
        out[job * lanes + lane()] = sum;
    }
}

// Whether the next voxel along an axis lies in the same tile, and in the volume.
HELPER bool has_next(const Volume& s, const Voxel& v, int axis) {
    return v.place[axis] + 1 < s.edge[axis] && v.position(axis) + 1 < s.shape[axis];
}

// The floor, and the labels that have it somewhere, and then those that have it twice running along x.
KERNEL survey(const Volume s, const int* tiles, Index jobs, double* partial, bool* flags) {
    sum_over_voxels<1>(s, tiles, jobs, partial, [&](const Voxel& v, Index job, double* sums) {
        int ties;
        const float least = least_data_term(s, v, ties);
        sums[0] += least;
        const Site next = {v.tile, v.at + has_next(s, v, 2)};
        const float least_next = least_data_term(s, next, ties);
        _Pragma("unroll 1") for (int label = 0; label < LABELS; ++label) {
            if (data_term(s, v, label) != least) continue;
            flags[2 * job * LABELS + label] = true;
            const bool again = next.at != v.at && data_term(s, next, label) == least_next;
            if (again) flags[(2 * job + 1) * LABELS + label] = true;
        }
    });
}

// Takes the least cost off each label's, and returns what the fractions pay of the rest.
HELPER float pay_above(const Volume& s, const Voxel& v, float least, float (&costs)[LABELS]) {
    float paid = 0.0f;
    EACH_LABEL(label) {
        costs[label] = fminf(costs[label] - least, BARRED);
        if (present(s, v, label)) paid += costs[label] * part(s, v.tile->label(label), FRACTION, v.at);
    }
    return paid;
}

// The outflow that a voxel of a solid tile needs, and the most that may leave it along an axis: see tiles/specks.py.
HELPER float speck_need(const Volume& s, const Voxel& v, int own, float& most) {
    int ties;
    float outlets = 0.0f;
    EACH_AXIS(axis) {
        outlets += s.inverse_spacing[axis] * s.inverse_spacing[axis] * ((v.place[axis] > 0) + has_next(s, v, axis));
    }
    most = LARGEST_NEED;
    for (int index = 0; index < FIELDS; ++index) {
        if (s.field_weights[index] != 0.0f) most = fminf(most, AXIS_CAPACITY * field(s, v, index));
    }
    const float paid = fminf(data_term(s, v, own) - least_data_term(s, v, ties), BARRED);
    return fminf(paid * s.needs[own] / fmaxf(outlets, 1e-30f), LARGEST_NEED);
}

HELPER float speck_outflow(const Volume& s, const Voxel& v, int own) {
    float most, outflow = 0.0f;
    const float need = speck_need(s, v, own, most);
    _Pragma("unroll 1") for (int side = -1; side <= 1; side += 2) {
        EACH_AXIS(axis) {
            if (side > 0 ? !has_next(s, v, axis) : v.place[axis] == 0) continue;
            Voxel other = v;
            other.at += side * stride(s, axis), other.place[axis] += side;
            float most_there;
            const float slope = (need - speck_need(s, other, own, most_there)) * s.inverse_spacing[axis];
            const float limit = side > 0 ? most : most_there;  // an edge belongs to its lower voxel
            outflow += s.inverse_spacing[axis] * fmaxf(fminf(slope, limit), -limit);
        }
    }
    return outflow;
}

// The floor, the excess and the slack, and the absent labels that the tile wants.
KERNEL measure(const Volume s, const int* tiles, Index jobs, double* partial, bool* flags) {
    sum_over_voxels<3>(s, tiles, jobs, partial, [&](const Voxel& v, Index job, double* sums) {
        float costs[LABELS], lowest = LARGEST;
        EACH_LABEL(label) lowest = fminf(lowest, costs[label] = data_term(s, v, label));
        float excess = pay_above(s, v, lowest, costs);

        if (!v.tile->steps) {
            const int own = winner(s, v);
            const float outflow = speck_outflow(s, v, own);
            EACH_LABEL(label) costs[label] += s.prices[own * LABELS + label] * outflow;
        }
        add_outflows(s, v, costs);
        float least = LARGEST, least_present = LARGEST;
        EACH_LABEL(label) {
            least = fminf(least, costs[label]);
            if (present(s, v, label)) least_present = fminf(least_present, costs[label]);
        }
        Site ahead[3];
        look_ahead(s, v, ahead);
        EACH_LABEL(label) {
            if (present(s, v, label)) continue;
            bool wanted = costs[label] == least && least < least_present;
            EACH_AXIS(axis) {
                const Site& next = ahead[axis];
                if (next.tile != v.tile && part(s, next.tile->label(label), FRACTION, next.at) > 0.0f) wanted = true;
            }
            if (wanted) flags[job * LABELS + label] = true;
        }
        float slack = pay_above(s, v, least, costs);

        EACH_NODE(node) {
            float slope[3];
            node_gradient(s, node, v, ahead, slope);
            if (slope[0] == 0.0f && slope[1] == 0.0f && slope[2] == 0.0f) continue;
            const float border = capacity(s, v, node) * length(slope);
            float carried = 0.0f;
            EACH_AXIS(axis) carried += slope[axis] * part(s, v.tile->flow(node), axis, v.at);
            excess += border;
            slack += border + v.tile->ties[node].sign * s.strengths[node] * carried;
        }
        sums[0] += lowest;
        sums[1] += excess;
        sums[2] += slack;
    });
}

// The energy of the label map.
KERNEL label_energy(const Volume s, const int* tiles, Index jobs, double* partial, bool*) {
    sum_over_voxels<1>(s, tiles, jobs, partial, [&](const Voxel& v, Index, double* sums) {
        Site ahead[3];
        look_ahead(s, v, ahead);
        const int here = winner(s, v), next[3] = {winner(s, ahead[0]), winner(s, ahead[1]), winner(s, ahead[2])};
        sums[0] += data_term(s, v, here);
        if (next[0] == here && next[1] == here && next[2] == here) return;
        // Run once a solve and only on borders, so unrolling would cost more in compiling than it saves.
        _Pragma("unroll 1") for (int node = 0; node < NODES; ++node) {
            float slope[3] = {};
            _Pragma("unroll 1") for (int member = FIRST_MEMBER[node]; member < FIRST_MEMBER[node + 1]; ++member) {
                const int label = MEMBER[member];
                EACH_AXIS(axis) slope[axis] += SHARE[member] * ((label == next[axis]) - (label == here));
            }
            EACH_AXIS(axis) slope[axis] *= s.inverse_spacing[axis];
            sums[0] += capacity(s, v, node) * length(slope);
        }
    });
}
