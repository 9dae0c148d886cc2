// The core's inner kernels, exposed so that tests and benchmarks can reach each one alone.
#include "bindings.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/displace.hpp"
#include "linalg/gram.hpp"
#include "linalg/spectrum.hpp"
#include "numerics/bivariate_normal.hpp"
#include "numerics/normal.hpp"
#include "numerics/ranking.hpp"
#include "random/lane_generators.hpp"
#include "random/philox.hpp"

namespace variates::bindings {
namespace {

template <class T, void (Stream::*Fill)(std::span<T>)>
py::array_t<T, py::array::c_style> draw(Stream& stream, Index size) {
  py::array_t<T, py::array::c_style> out(size);
  (stream.*Fill)(writable(out));
  return out;
}

py::array_t<detail::Row> order(const InputArray& scores, std::uint64_t tie_key, int threads,
                               bool keep_keys) {
  const Execution execution{threads};
  py::array_t<detail::Row> rows(scores.size());
  detail::Row* const out = rows.mutable_data();
  detail::Ranker(keep_keys ? detail::RankScratch::keys : detail::RankScratch::places)
      .rank(span_of(scores), tie_key, detail::Workers(execution),
            [&](Index first, std::span<const detail::Row> ranked) {
              std::ranges::copy(ranked, out + first);
            });
  return rows;
}

}  // namespace

void register_kernels(py::module_& module) {
  using namespace detail;
  py::module_ kernels = module.def_submodule("kernels");
  py::class_<Stream>(kernels, "Stream", py::module_local())
      .def(py::init(
          [](const SeedWords& seed, std::uint64_t block) { return Stream(seed_of(seed), block); }))
      .def("bits", draw<std::uint64_t, &Stream::fill_bits>)
      .def("uniform", draw<double, &Stream::fill_uniform>)
      .def("normal", draw<double, &Stream::fill_normal>);
  kernels.def("philox", philox);
  kernels.def("threefry", [](std::uint64_t first, std::uint64_t second, const Key& key) {
    const auto [a, b] = threefry(consecutive(first), consecutive(second), key);
    return Key{a[0], b[0]};
  });
  kernels.def("normal_quantile", py::vectorize(normal_quantile));
  kernels.def("bivariate_normal_cdf", py::vectorize(bivariate_normal_cdf));
  kernels.def("order", order, "scores"_a, "tie_key"_a, "threads"_a, "keep_keys"_a = true);
  kernels.def("semidefinite_factor",
              [](const Matrix& a) { return semidefinite_factor(a, Workers()); });
  kernels.def("spectrum", [](const Matrix& symmetric, int threads) {
    const Execution execution{threads};
    const Workers workers(execution);
    const Spectrum eigen = spectrum(symmetric, workers);
    return std::tuple(eigen.values, eigen.vectors, smallest_eigenvalue(symmetric, workers),
                      spectral_norm(symmetric, workers));
  });
  kernels.def("product",
              [](const Gaussian::MatrixView& a, const Gaussian::MatrixView& b, int threads) {
                const Execution execution{threads};
                return product(a, b, Workers(execution));
              });
  kernels.def("gram", [](const ConstSampleRef& sample, const Vector& centre, const Vector& scale,
                         int threads) {
    const Execution execution{threads};
    return gram(sample, {centre, scale}, Workers(execution));
  });
  kernels.def("displace", [](SampleRef sample, const Vector& centre, const Vector& scale,
                             const Matrix& step, int threads) {
    const Execution execution{threads};
    displace(sample, {centre, scale}, step, {}, sample, Workers(execution));
  });
}

}  // namespace variates::bindings
