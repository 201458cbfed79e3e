// What all kernels share. source.py puts the graph's constants in front of this file.
//
// A launch is a table: jobs (mostly tiles) down y, and the lanes of one job along x, so that a warp reads whole rows.
// No thread reads what another writes in the same launch. So there are no barriers and no atomics, and the result
// does not depend on the order in which threads run.

using Index = long long;

// Stands in for +inf in a cost, so that a fraction of zero times it is zero.
constexpr float BARRED = 1e30f;
constexpr float LARGEST = 3.402823466e38f;

// The three blocks of a label. Those of a flow are its axes: z, y, x.
constexpr int FRACTION = 0, EXTRAPOLATED = 1, COST = 2;

// How a node comes by its flow: `signs` and `leads` of BlockTables.
struct Tie {
    int sign, leads;
};

// One row of TileTable in table.py. A block is a float for each voxel of the tile, in C order.
struct Tile {
    Index origin[3];
    const Tile* above[3];
    const Tile* below[3];
    float* steps;
    Index round;  // the last one in which the tile moved
    float* blocks[LABELS + NODES];
    float* terms[LABELS + FIELDS];  // a block for each label's data term, then one for each field
    Tie ties[NODES + 1];            // the last is spare, since C++ has no empty arrays

    __device__ float* label(int index) const { return blocks[index]; }
    __device__ float* flow(int node) const { return blocks[LABELS + node]; }
};

// VOLUME in table.py.
struct Volume {
    Tile* tiles;
    const float* empty;
    const float* strengths;
    const float* field_weights;
    const float* needs;   // of tiles/specks.py, for each label
    const float* prices;  // and for each pair
    Index shape[3];
    int edge[3];  // of a tile
    int voxels;   // in a tile
    float inverse_spacing[3];
    float axis_weights[3];
    float dual_step, largest_flow, largest_weight;
};

// A box of voxels that is stored on its own in C order.
struct Box {
    Index start[3], size[3];
};

struct Site {
    const Tile* tile;
    int at;
};

struct Voxel : Site {
    int place[3];  // in the tile

    __device__ Index position(int axis) const { return tile->origin[axis] + place[axis]; }
};

// Four resident blocks allow 128 registers a thread. Left to itself, the compiler spills some to fit in more blocks.
#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK_THREADS, 4)
#define HELPER static __device__ __forceinline__
#define EACH_AXIS(axis) _Pragma("unroll") for (int axis = 0; axis < 3; ++axis)
#define EACH_LABEL(label) UNROLL for (int label = 0; label < LABELS; ++label)
#define EACH_NODE(node) UNROLL for (int node = 0; node < NODES; ++node)
#define EACH_MEMBER(member, node) \
    UNROLL for (int member = FIRST_MEMBER[node]; member < FIRST_MEMBER[node + 1]; ++member)
// A grid has at most 65535 blocks along y, so a thread may take several jobs.
#define EACH_JOB(job, jobs) \
    for (Index job = Index(blockIdx.y) * blockDim.y + threadIdx.y; job < jobs; job += Index(gridDim.y) * blockDim.y)

HELPER int lane() { return blockIdx.x * blockDim.x + threadIdx.x; }

HELPER int stride(const Volume& s, int axis) { return axis == 2 ? 1 : axis == 1 ? WIDTH : WIDTH * s.edge[1]; }

// False for a voxel past the volume's far faces. Its memory is never read or written.
HELPER bool locate(const Volume& s, int tile, int at, Voxel& v) {
    const int row = at / WIDTH;
    v = {{s.tiles + tile, at}, {row / s.edge[1], row % s.edge[1], at % WIDTH}};
    return at < s.voxels && v.position(0) < s.shape[0] && v.position(1) < s.shape[1] && v.position(2) < s.shape[2];
}

// One lane for each voxel of each tile.
template <class Work>
HELPER void for_each_voxel(const Volume& s, const int* tiles, Index jobs, Work work) {
    EACH_JOB(job, jobs) {
        Voxel v;
        if (locate(s, tiles[job], lane(), v)) work(v, job);
    }
}

// The next voxel along each axis. The last of the volume is its own next, which makes its difference zero.
HELPER void look_ahead(const Volume& s, const Voxel& v, Site (&ahead)[3]) {
    EACH_AXIS(axis) {
        if (v.position(axis) + 1 == s.shape[axis]) ahead[axis] = v;
        else if (v.place[axis] + 1 < s.edge[axis]) ahead[axis] = {v.tile, v.at + stride(s, axis)};
        else ahead[axis] = {v.tile->above[axis], v.at - v.place[axis] * stride(s, axis)};
    }
}

// The previous voxel along each axis. Before the first lies a tile whose flows and terms are zero.
HELPER void look_behind(const Volume& s, const Voxel& v, Site (&behind)[3]) {
    EACH_AXIS(axis) {
        if (v.place[axis] > 0) behind[axis] = {v.tile, v.at - stride(s, axis)};
        else behind[axis] = {v.tile->below[axis], v.at + (s.edge[axis] - 1) * stride(s, axis)};
    }
}

// The voxel's index in the box, or -1.
HELPER Index index_in(const Box& box, const Voxel& v) {
    Index index = 0;
    EACH_AXIS(axis) {
        const Index offset = v.position(axis) - box.start[axis];
        if (offset < 0 || offset >= box.size[axis]) return -1;
        index = index * box.size[axis] + offset;
    }
    return index;
}

HELPER bool present(const Volume& s, const Site& v, int label) { return v.tile->label(label) != s.empty; }

HELPER float& part(const Volume& s, float* blocks, int block, int at) { return blocks[block * s.voxels + at]; }

HELPER float data_term(const Volume& s, const Site& v, int label) { return v.tile->terms[label][v.at]; }

HELPER float field(const Volume& s, const Site& v, int index) { return v.tile->terms[LABELS + index][v.at]; }

HELPER float capacity(const Volume& s, const Site& v, int node) {
    return s.strengths[node] * field(s, v, FIELD_OF[node]);
}

HELPER float length(const float (&vector)[3]) {
    return sqrtf(vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2]);
}

// The factor that brings a flow within its field.
HELPER float shrinkage(const float (&flow)[3], float limit) {
    const float size = length(flow);
    return size > limit ? limit / size : 1.0f;
}

// Adds to each label's cost its share of the divergence of each flow.
HELPER void add_outflows(const Volume& s, const Voxel& v, float (&costs)[LABELS]) {
    Site behind[3];
    look_behind(s, v, behind);
    EACH_NODE(node) {
        float* const own = v.tile->flow(node);
        float* const under[3] = {behind[0].tile->flow(node), behind[1].tile->flow(node), behind[2].tile->flow(node)};
        if (own == s.empty && under[0] == s.empty && under[1] == s.empty && under[2] == s.empty) continue;
        float outflow = 0.0f;
        EACH_AXIS(axis) {
            const float in = behind[axis].tile->ties[node].sign * part(s, under[axis], axis, behind[axis].at);
            outflow += (v.tile->ties[node].sign * part(s, own, axis, v.at) - in) * s.inverse_spacing[axis];
        }
        outflow *= s.strengths[node];
        EACH_MEMBER(member, node) costs[MEMBER[member]] += SHARE[member] * outflow;
    }
}

// The gradient of a node's mix of labels. Each site's `at` counts from the label's first block.
HELPER void node_gradient(const Volume& s, int node, const Site& here, const Site (&ahead)[3], float (&slope)[3]) {
    EACH_AXIS(axis) slope[axis] = 0.0f;
    EACH_MEMBER(member, node) {
        const int label = MEMBER[member];
        const float* const own = here.tile->label(label);
        const float* const over[3] = {
            ahead[0].tile->label(label), ahead[1].tile->label(label), ahead[2].tile->label(label)};
        if (own == s.empty && over[0] == s.empty && over[1] == s.empty && over[2] == s.empty) continue;
        const float u = own[here.at];
        EACH_AXIS(axis) slope[axis] += SHARE[member] * (over[axis][ahead[axis].at] - u);
    }
    EACH_AXIS(axis) slope[axis] *= s.inverse_spacing[axis];
}

// The first label with the largest fraction.
HELPER int winner(const Volume& s, const Site& v) {
    int best = 0;
    float largest = -1.0f;
    EACH_LABEL(label) {
        if (!present(s, v, label)) continue;
        const float u = part(s, v.tile->label(label), FRACTION, v.at);
        if (u > largest) largest = u, best = label;
    }
    return best;
}

// The least data term, and how many labels have it.
HELPER float least_data_term(const Volume& s, const Site& v, int& ties) {
    float least = data_term(s, v, 0);
    ties = 0;
    EACH_LABEL(label) {
        const float cost = data_term(s, v, label);
        if (cost < least) least = cost, ties = 0;
        ties += cost == least;
    }
    return least;
}
