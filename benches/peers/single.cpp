// Kernels in single precision beside MKL's and libmvec's, in turns, on AVX2. It prints a table.
// Usage: single [PATTERN]. PATTERN picks rows by name.
#include <dlfcn.h>
#include <immintrin.h>
#include <mkl.h>
#include <quasiwalk.h>

#include <boost/random/sobol.hpp>
#include <cmath>
#include <cstdio>
#include <functional>
#include <map>
#include <regex>
#include <string>
#include <vector>

#include "clock.h"

extern "C" __m256 _ZGVdN8v_expf(__m256), _ZGVdN8v_logf(__m256);

using Work = std::function<void()>;
using Kernel = void (*)(int, const float *, float *);
constexpr int BLOCK = 1 << 16, SHORT = 1 << 12, ROUNDS = 200;
alignas(64) static float out[BLOCK], uniforms[SHORT];
static std::regex pattern;

static void require(bool holds, const std::string &what) {
    if (!holds) std::fprintf(stderr, "%s failed\n", what.c_str()), std::exit(1);
}

// On AMD, MKL's vector functions take a generic path. These are the kernels that an Intel CPU gets.
static Kernel mkl_avx2(const std::string &name) {
    static void *library = dlopen("libmkl_vml_avx2.so.3", RTLD_LAZY);
    void *kernel = library ? dlsym(library, ("mkl_vml_kernel_" + name).c_str()) : nullptr;
    require(kernel, name);
    return Kernel(kernel);
}

// Past 40 dimensions MKL needs to be given direction numbers. Boost's point 2^(k+1) - 1 is number k.
static VSLStreamStatePtr mkl_sobol(int dimension) {
    std::vector<unsigned> parameters = {unsigned(dimension), VSL_USER_QRNG_INITIAL_VALUES, VSL_USER_DIRECTION_NUMBERS};
    parameters.resize(3 + 32 * dimension);
    boost::random::sobol engine(dimension);
    for (int k = 0; k < 32; k++) {
        engine.seed((uint64_t(2) << k) - 2);
        for (int j = 0; j < dimension; j++) parameters[3 + 32 * j + k] = unsigned(engine() >> 32);
    }
    VSLStreamStatePtr stream;
    vslNewStreamEx(&stream, VSL_BRNG_SOBOL, dimension > 40 ? int(parameters.size()) : 1, parameters.data());
    return stream;
}

// Each side's least time, after `is_right` has accepted its answer.
static void row(const std::string &name, int values, std::function<bool()> is_right, Work ours,
                std::map<std::string, Work> sides) {
    if (!std::regex_search(name, pattern)) return;
    sides["ours"] = ours;
    std::map<std::string, double> least;
    for (auto &[side, work] : sides) work(), require(is_right(), name + ", " + side), least[side] = INFINITY;
    for (int round = 0; round < ROUNDS; round++) {
        for (auto &[side, work] : sides) {
            const double start = now();
            for (int done = 0; done < 4 * BLOCK; done += values) work();
            least[side] = std::fmin(least[side], (now() - start) * 1e9 / (4 * BLOCK));
        }
    }
    for (auto &[side, time] : least) {
        if (side == "ours") continue;
        std::printf("| %s | %.2f | %s | %.2f | %.2f |\n", name.c_str(), least["ours"], side.c_str(), time, time / least["ours"]);
    }
}

static void normals(int dimension, int layout) {
    std::vector<uint32_t> workspace((dimension + 1) * QW_SINGLE_BYTES_PER_COORDINATE / 4);
    qw_single_points points;
    qw_single_points_init(sizeof points, &points);
    points.dimension = dimension, points.randomize = QW_RANDOMIZE_OWEN;
    points.distribution = QW_NORMAL, points.layout = layout;
    require(!qw_single_prepare_sobol(qw_directions_full(), workspace.data(), 4 * workspace.size(), &points), "prepare");
    uint64_t first = 0;
    VSLStreamStatePtr stream = mkl_sobol(dimension), other = mkl_sobol(dimension);
    const Kernel quantile = mkl_avx2("sCdfNormInv_L9LAynn");
    const auto is_normal = [] {
        double sum = 0, squares = 0;
        for (float z : out) sum += z, squares += z * z;
        return std::fabs(sum / BLOCK) < 0.03 && std::fabs(squares / BLOCK - 1) < 0.15;
    };
    const std::string name = layout == QW_BY_POINT ? "point" : "coordinate";
    row("Single Sobol' normals by " + name + ", d = " + std::to_string(dimension), BLOCK, is_normal,
        [&] { qw_single_points_fill(&points, first += BLOCK / dimension, BLOCK / dimension, out); },
        {{"MKL, unscrambled", [&] { vsRngGaussian(VSL_RNG_METHOD_GAUSSIAN_ICDF, stream, BLOCK, out, 0, 1); }},
         {"MKL's uniforms, then its AVX2 LA kernel", [&] {
              vsRngUniform(VSL_RNG_METHOD_UNIFORM_STD, other, BLOCK, out, 0, 1);
              quantile(BLOCK, out, out);
          }}});
}

static Work by_mkl(const std::string &name) {
    return [kernel = mkl_avx2(name)] { kernel(SHORT, uniforms, out); };
}

static Work by_libmvec(__m256 (*function)(__m256)) {
    return [=] {
        for (int i = 0; i < SHORT; i += 8) _mm256_store_ps(out + i, function(_mm256_load_ps(uniforms + i)));
    };
}

int main(int count, char **arguments) {
    pattern = count > 1 ? arguments[1] : "";
    require(!qw_limit_simd(QW_SIMD_AVX2), "limit");
    for (float &u : uniforms) u = float(drand48());
    std::puts("\n| Work | Ours, ns | Peer | Its ns | Ratio |\n|---|---|---|---|---|");
    for (int layout : {QW_BY_COORDINATE, QW_BY_POINT})
        for (int dimension : {2, 8, 32, 1024}) normals(dimension, layout);
    const auto near = [](double a, double b) { return std::fabs(a - b) < 1e-6; };
    row("Single inverse normal", SHORT, [&] { return near(std::erfc(-out[9] / std::sqrt(2)) / 2, uniforms[9]); },
        [] { qw_single_inverse_normal(SHORT, uniforms, out); }, {{"MKL's AVX2 LA kernel", by_mkl("sCdfNormInv_L9LAynn")}});
    row("Single exp", SHORT, [&] { return near(std::log(out[9]), uniforms[9]); },
        [] { qw_single_exp(SHORT, uniforms, out); }, {{"libmvec", by_libmvec(_ZGVdN8v_expf)}});
    row("Single ln", SHORT, [&] { return near(std::exp(out[9]), uniforms[9]); },
        [] { qw_single_log(SHORT, uniforms, out); }, {{"libmvec", by_libmvec(_ZGVdN8v_logf)}});
}
