// Lets CUDA source compile as host C++, and runs a launch's threads one after another. That is faithful as long as a
// kernel uses no barrier, shared memory, shuffle or atomic. None is defined here, so such a kernel would not compile.

#ifdef __SSE__
#include <xmmintrin.h>
#endif

#define __global__
#define __device__
#define __forceinline__ inline __attribute__((always_inline))
#define __launch_bounds__(threads, blocks)
#define sqrtf __builtin_sqrtf

static inline float fminf(float a, float b) { return a < b || b != b ? a : b; }
static inline float fmaxf(float a, float b) { return a > b || b != b ? a : b; }

struct Pair {
    unsigned x, y;
};
static thread_local Pair gridDim, blockDim, blockIdx, threadIdx;

struct Launch {
    Pair grid, block;
    unsigned long long first, stride;  // the order of the threads; the stride is coprime to their number
    void** arguments;
    unsigned long long* sizes;
    unsigned long long count;
};

extern "C" void trace_thread(unsigned long long thread);

template <class Call>
static void run_threads(const Launch& launch, Call call) {
    gridDim = launch.grid, blockDim = launch.block;
    const unsigned long long in_block = blockDim.x * blockDim.y, total = in_block * gridDim.x * gridDim.y;
#ifdef __SSE__
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);  // CuPy compiles with -ftz=true
#endif
    for (unsigned long long done = 0, thread = launch.first; done < total; ++done) {
        const unsigned block = thread / in_block, own = thread % in_block;
        blockIdx = {block % gridDim.x, block / gridDim.x};
        threadIdx = {own % blockDim.x, own / blockDim.x};
#ifdef TRACED
        trace_thread(thread);
#endif
        call();
        if ((thread += launch.stride) >= total) thread -= total;
    }
#ifdef __SSE__
    _mm_setcsr(mode);
#endif
}

// Takes the arguments one by one as the kernel's parameters. False unless their number and sizes are right.
template <class... Parameters>
struct Binder {
    template <class Call>
    static bool run(const Launch& launch, unsigned index, Call call) {
        if (index == launch.count) run_threads(launch, call);
        return index == launch.count;
    }
};

template <class First, class... Rest>
struct Binder<First, Rest...> {
    template <class Call>
    static bool run(const Launch& launch, unsigned index, Call call) {
        if (index >= launch.count || launch.sizes[index] != sizeof(First)) return false;
        const First value = *static_cast<First*>(launch.arguments[index]);
        return Binder<Rest...>::run(launch, index + 1, [&](Rest... rest) { call(value, rest...); });
    }
};

template <class... Parameters>
static bool run_kernel(void (*kernel)(Parameters...), const Launch& launch) {
    return Binder<Parameters...>::run(launch, 0, kernel);
}

#define ENTRY(kernel) \
    extern "C" bool run_##kernel(const Launch* launch) { return run_kernel(kernel, *launch); }
