// Moving terms into the tiles, and results out of them.

constexpr int TILE_WORDS = sizeof(Tile) / sizeof(Index);

// Replaces the tiles' rows of the table.
KERNEL put_rows(const Volume s, const int* tiles, Index jobs, const Index* rows) {
    if (lane() >= TILE_WORDS) return;
    EACH_JOB(job, jobs) reinterpret_cast<Index*>(s.tiles + tiles[job])[lane()] = rows[job * TILE_WORDS + lane()];
}

// Spreads a box of one term over the tiles. Without values the term is one everywhere.
KERNEL put_term(const Volume s, const int* tiles, Index jobs, const Box box, Index term, const float* values) {
    for_each_voxel(s, tiles, jobs, [&](const Voxel& v, Index) {
        const Index index = index_in(box, v);
        if (index >= 0) v.tile->terms[term][v.at] = values ? values[index] : 1.0f;
    });
}

// R(x) of Steps in tiles/steps.py.
HELPER float strongest_field(const Volume& s, const Site& v) {
    float strongest = 0.0f;
    for (int index = 0; index < FIELDS; ++index) {
        strongest = fmaxf(strongest, s.field_weights[index] * field(s, v, index));
    }
    return fminf(strongest, s.largest_weight);
}

// Takes up the terms: costs, steps and capacities. `begins` is as BlockTables.widen returns it.
KERNEL load_tiles(const Volume s, const int* tiles, Index jobs, const int* begins) {
    for_each_voxel(s, tiles, jobs, [&](const Voxel& v, Index job) {
        int ties;
        const float least = least_data_term(s, v, ties);
        const int begin = begins[job];
        _Pragma("unroll 1") for (int label = 0; label < LABELS; ++label) {
            float* const own = v.tile->label(label);
            if (own == s.empty) continue;
            const float cost = fminf(data_term(s, v, label) - least, BARRED);
            part(s, own, COST, v.at) = cost;
            if (begin == CHEAPEST) part(s, own, FRACTION, v.at) = cost > 0.0f ? 0.0f : 1.0f / ties;
            else if (begin != KEEP) part(s, own, FRACTION, v.at) = label == begin;
        }

        Site behind[3];
        look_behind(s, v, behind);
        const float strongest = strongest_field(s, v);
        float stiffness = 0.0f;
        EACH_AXIS(axis) stiffness += s.axis_weights[axis] * (strongest + strongest_field(s, behind[axis]));
        v.tile->steps[v.at] = 1.0f / fmaxf(stiffness, LEAST_STIFFNESS);

        _Pragma("unroll 1") for (int node = 0; node < NODES; ++node) {
            float* const own = v.tile->flow(node);
            if (!v.tile->ties[node].leads) continue;
            const float flow[3] = {part(s, own, 0, v.at), part(s, own, 1, v.at), part(s, own, 2, v.at)};
            const float scale = shrinkage(flow, field(s, v, FIELD_OF[node]));
            EACH_AXIS(axis) part(s, own, axis, v.at) = scale * flow[axis];
        }
    });
}

// The label map of a box that holds all of the tiles.
KERNEL write_labels(const Volume s, const int* tiles, Index jobs, const Box box, unsigned char* labels) {
    for_each_voxel(s, tiles, jobs, [&](const Voxel& v, Index) { labels[index_in(box, v)] = winner(s, v); });
}

// The label map as a block for each job.
KERNEL write_tile_labels(const Volume s, const int* tiles, Index jobs, unsigned char* labels) {
    for_each_voxel(s, tiles, jobs, [&](const Voxel& v, Index job) { labels[job * s.voxels + v.at] = winner(s, v); });
}

// A face of a block, or all of it: `size` floats from `first` on, in runs that begin `period` apart.
struct Cut {
    int first, run, period, size;

    __device__ int at(int index) const { return first + index / run * period + index % run; }
};

KERNEL pack(const float* const* blocks, Index jobs, const Cut cut, float* packed) {
    if (lane() >= cut.size) return;
    EACH_JOB(job, jobs) packed[job * cut.size + lane()] = blocks[job][cut.at(lane())];
}

// `ends` holds each job's source and then its target.
KERNEL copy_blocks(float* const* ends, Index jobs, Index floats) {
    if (lane() >= floats) return;
    EACH_JOB(job, jobs) ends[2 * job + 1][lane()] = ends[2 * job][lane()];
}

// Without values it writes zeros.
KERNEL unpack(float* const* blocks, Index jobs, const Cut cut, const float* packed) {
    if (lane() >= cut.size) return;
    EACH_JOB(job, jobs) blocks[job][cut.at(lane())] = packed ? packed[job * cut.size + lane()] : 0.0f;
}
