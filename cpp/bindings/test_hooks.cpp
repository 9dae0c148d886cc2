// What only the tests call: the core's inner kernels, and C++ calls that Python has its own way to.
// Only the files test_hooks* of the bindings may include a private header.
#include "bindings.hpp"
#include "core/control_groups.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/displace.hpp"
#include "linalg/gram.hpp"
#include "linalg/spectrum.hpp"
#include "numerics/bivariate_normal.hpp"
#include "numerics/normal.hpp"
#include "numerics/ranking.hpp"
#include "numerics/real_fft.hpp"
#include "numerics/student.hpp"
#include "random/philox.hpp"
#include "random/probes.hpp"
#include "stationary/embedding.hpp"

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

// The circular convolution of two arrays, which takes both transforms but no order of frequencies.
py::array_t<double> convolve(const InputArray& a, const InputArray& b, int threads) {
  using namespace detail;
  const Execution execution{threads};
  const Workers workers(execution);
  const Triple shape{a.shape(0), a.shape(1), a.shape(2)};
  const auto place = [&](const Triple& at) {
    return (at[0] * shape[1] + at[1]) * shape[2] + at[2];
  };
  const RealFft fft(shape);
  RealFft::Workspace space;
  const auto spectrum_of = [&](const double* values) {
    std::vector<Octet> all(fft.lines() * fft.line_size());
    fft.analyse(
        [&](const Triple& at, std::span<double> out) {
          std::copy_n(values + place(at), out.size(), out.data());
        },
        [&](Index line, std::span<Octet> octets) {
          std::ranges::copy(octets, &all[line * fft.line_size()]);
        },
        space, workers);
    return all;
  };
  const std::array spectra{spectrum_of(a.data()), spectrum_of(b.data())};
  py::array_t<double> result(shape);
  fft.synthesise(
      [&](Index line, std::span<Octet> octets) {
        for (Index k = line * fft.line_size(); Octet& octet : octets) {
          const auto [x, y] = std::array{spectra[0][k], spectra[1][k]};
          for (Index lane = 0; lane < fft_lanes; ++lane) {
            octet.re()[lane] = x.re()[lane] * y.re()[lane] - x.im()[lane] * y.im()[lane];
            octet.im()[lane] = x.re()[lane] * y.im()[lane] + x.im()[lane] * y.re()[lane];
          }
          ++k;
        }
      },
      shape,
      [&, out = result.mutable_data()](const Triple& at, std::span<double> values) {
        std::ranges::copy(values, out + place(at));
      },
      space, workers);
  return result;
}

// Draws of the models that an embedder gets from data.
void register_models_from_data(py::module_& module) {
  module.def("draw_norta_from_data", [](const Matrix& data, CorrelationKind kind, bool smooth,
                                        bool fits_copula, Index size, const SeedWords& seed) {
    const auto copula = fits_copula ? std::optional(fit_t_copula(data)) : std::nullopt;
    return norta_from_data(data, {kind, smooth}, copula).sample(size, {seed_of(seed)});
  });
  module.def("draw_series_from_data",
             [](const Matrix& data, Index lags, const RecordTimes& times, CorrelationKind kind,
                bool smooth, const std::vector<int>& seasons, const SeedWords& seed) {
               RowMatrix path(seasons.size(), data.cols());
               time_series_from_data(data, lags, times, {kind, smooth})
                   .sample_into(std::span(path.data(), path.size()),
                                {.length = path.rows(), .seasons = seasons}, {seed_of(seed)});
               return path;
             });
}

void register_kernels(py::module_& module) {
  using namespace detail;
  py::module_ kernels = module.def_submodule("kernels");
  py::class_<Stream>(kernels, "Stream", py::module_local())
      .def(py::init(
          [](const SeedWords& seed, std::uint64_t block) { return Stream(seed_of(seed), block); }))
      .def("bits", draw<std::uint64_t, &Stream::fill_bits>)
      .def("uniform", draw<double, &Stream::fill_uniform>)
      .def("normal", draw<double, &Stream::fill_normal>);
  kernels.def("convolve", convolve);
  kernels.def("fft_shape", RealFft::shape_for);
  kernels.def("philox", philox);
  kernels.def("threefry", threefry_once);
  kernels.def("normal_quantile", py::vectorize(normal_quantile));
  kernels.def("bivariate_normal_cdf", py::vectorize(bivariate_normal_cdf));
  kernels.def("student_scores", [](Vector values, double df) {
    StudentScores{df}({values.data(), static_cast<std::size_t>(values.size())});
    return values;
  });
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

// `steps` has a column for each axis that has several points.
// For the correlations Σ weights[k] kernels[k](distance), gives the reported miss, the attained
// correlations by lag (NaN for those not handed over), and some draws.
py::tuple embed_channels(const detail::Triple& size, const Matrix& steps,
                         const std::vector<Matrix>& weights, const std::vector<Kernel>& kernels,
                         Index draws, int threads) {
  using namespace detail;
  const Execution execution{threads};
  const Workers workers(execution);
  const Index channels = weights.at(0).rows();
  const auto source = [&](double /*farthest*/) -> ChannelFunction {
    return [&](Index a, Index b, Eigen::Ref<Matrix> distances) {
      const Vector given = distances;
      Vector sum = Vector::Zero(given.size());
      for (std::size_t k = 0; k < kernels.size(); ++k) {
        Vector term = given;
        kernels[k](std::span(term.data(), term.size()));
        sum += weights.at(k)(a, b) * term;
      }
      distances = sum;
    };
  };
  const CorrelationMap same([](double rho, const Workers&) { return rho; });
  const Embedding embedding(
      {size, {LatticeMetric::of(steps)}},
      {channels, source, std::vector(channel_pairs(channels).size(), &same), 1e-5, true}, workers);

  py::array_t<double> attained(
      {2 * size[0] - 1, 2 * size[1] - 1, 2 * size[2] - 1, channels, channels});
  std::fill_n(attained.mutable_data(), attained.size(), NAN);
  auto table = attained.mutable_unchecked<5>();
  embedding.each_lag(
      [&](ChannelPair pair, const Triple& lag, std::span<const double> values) {
        for (Index k = lag[2]; const double value : values) {
          table(lag[0] + size[0] - 1, lag[1] + size[1] - 1, k++ + size[2] - 1, pair.a, pair.b) =
              value;
        }
      },
      workers);
  py::array_t<double> sample({draws, cells_of(size) * channels});
  RealFft::Workspace space;
  for (Index k = 0; k < draws; ++k) embedding.draw(Seed(k), sample.mutable_data(k), space, workers);
  return py::make_tuple(embedding.miss(), attained, sample);
}

}  // namespace

void register_test_hooks(py::module_& module) {
  register_kernels(module);
  py::module_(module.attr("kernels")).def("embed_channels", embed_channels);
  py::module_ kernels = module.attr("kernels");
  register_field_hooks(kernels);
  register_models_from_data(module);
  module.def("group_limits", [](const std::string& membership, const std::string& root) {
    const auto [cpus, bytes] = detail::group_limits(membership, root);
    return std::pair(cpus, bytes);
  });
}

}  // namespace variates::bindings
