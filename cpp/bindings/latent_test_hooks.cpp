// The embedding of several channels on a grid, exposed so that tests can reach it alone.
#include "bindings.hpp"
#include "stationary/embedding.hpp"

namespace variates::bindings {
namespace {

// For the correlations Σ weights[k] kernels[k](distance), gives the reported miss, the attained
// correlations by lag (NaN for those not handed over), and some draws.
py::tuple embed_channels(const detail::Triple& size, const std::array<double, 3>& squares,
                         double cross, const std::vector<Matrix>& weights,
                         const std::vector<Kernel>& kernels, Index draws, int threads) {
  using namespace detail;
  const Execution execution{threads};
  const Workers workers(execution);
  const Index channels = weights.at(0).rows();
  const auto source = [&](double /*farthest*/) -> ChannelFunction {
    return [&](Index a, Index b, std::span<double> distances) {
      const Vector given = Vector::Map(distances.data(), std::ssize(distances));
      Vector sum = Vector::Zero(given.size());
      for (std::size_t k = 0; k < kernels.size(); ++k) {
        Vector term = given;
        kernels[k](std::span(term.data(), term.size()));
        sum += weights.at(k)(a, b) * term;
      }
      std::ranges::copy(sum, distances.begin());
    };
  };
  const CorrelationMap same([](double rho, const Workers&) { return rho; });
  const Embedding embedding(
      {size, squares, cross},
      {channels, source, std::vector(channel_pairs(channels).size(), &same), 1e-5}, workers);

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

void register_latent_test_hooks(py::module_& module) {
  py::module_(module.attr("kernels")).def("embed_channels", embed_channels);
}

}  // namespace variates::bindings
