#include "estimates/field_likelihood.hpp"

#include "estimates/conditional_lanes.hpp"
#include "linalg/cholesky.hpp"

// For one group, let Z be the whitened columns, v a parameter's sensitivities, and z and u their
// last rows. With c = (1, -β), the response's log-density is -log L - (z·c)² / 2. Its derivative
// is -u / 2 + (z·c) (Zᵀv - u z / 2)·c, and two parameters have the information v·v' - u u' / 2.
// The sums over all groups are kept as matrices in the columns, since β is known only at the end.
namespace variates::detail {
namespace {

constexpr Index groups_in_a_task = 64;

// Keeps the regression regular on a subset in which a regressor is 0. Regressors are of order 1.
constexpr double regressor_ridge = 1e-9;

// Where each sum is, among all of them. The first is that of log L.
struct LikelihoodSums {
  Index columns;
  Index parameters;

  [[nodiscard]] static Index squares() { return 1; }
  [[nodiscard]] Index traces() const { return 1 + columns * columns; }
  [[nodiscard]] Index information() const { return traces() + parameters; }
  [[nodiscard]] Index slopes(Index j) const {
    return information() + parameters * parameters + j * columns * columns;
  }
  [[nodiscard]] Index size() const { return slopes(parameters); }
};

void add_conditionals(const ConditionalLanes& lanes, const LikelihoodSums& at, simd::Doubles* sums) {
  const Index q = at.columns;
  const Index last = lanes.members() - 1;
  const simd::Doubles* const z = lanes.whitened(last);
  const simd::Doubles* const u = lanes.sensitivities(last);
  sums[0] += simd::log(lanes.deviation());
  for (Index a = 0; a < q; ++a) {
    for (Index b = 0; b < q; ++b) sums[LikelihoodSums::squares() + a * q + b] += z[a] * z[b];
  }
  std::array<simd::Doubles, 4> some{};
  // The products of one parameter's sensitivities with four entries of each member's row.
  const auto take_products = [&](Index j, Index first, Index count) {
    some = {};
    for (Index i = 0; i <= last; ++i) {
      const simd::Doubles v = lanes.sensitivities(i)[j] * (i < last ? 1 : 0.5);
      const simd::Doubles* const row = lanes.whitened(i) + first;
      for (Index c = 0; c < 4; ++c) some[c] = simd::fma(v, row[std::min(c, count - 1)], some[c]);
    }
  };
  for (Index j = 0; j < at.parameters; ++j) {
    sums[at.traces() + j] += u[j];
    for (Index first = 0; first <= q + j; first += 4) {
      const Index count = std::min<Index>(4, q + j + 1 - first);
      take_products(j, first, count);
      for (Index a = first; a < first + count; ++a) {
        if (a >= q) sums[at.information() + (a - q) * at.parameters + j] += some[a - first];
        for (Index b = 0; b < q && a < q; ++b) {
          sums[at.slopes(j) + a * q + b] += some[a - first] * z[b];
        }
      }
    }
  }
}

FieldLikelihood likelihood_of_sums(const Vector& sums, const LikelihoodSums& at) {
  const Index q = at.columns;
  const Matrix squares = Matrix::Map(&sums[LikelihoodSums::squares()], q, q);
  const std::optional<Matrix> lower =
      sums.allFinite()
          ? cholesky(squares.bottomRightCorner(q - 1, q - 1), Workers(), regressor_ridge)
          : std::nullopt;
  if (!lower) return {};
  const Matrix root = lower_inverse(*lower, Workers());
  const Matrix inverse = root.transpose().lazyProduct(root);
  FieldLikelihood found;
  found.coefficients = inverse.lazyProduct(squares.col(0).tail(q - 1));
  Vector c(q);
  c << 1, -found.coefficients;
  Matrix weights = c.lazyProduct(c.transpose());
  found.value =
      -sums[0] - weights.cwiseProduct(squares).sum() / 2 - lower->diagonal().array().log().sum();
  if (at.parameters == 0) return found;
  weights.bottomRightCorner(q - 1, q - 1) += inverse;
  found.gradient = -sums.segment(at.traces(), at.parameters) / 2;
  for (Index j = 0; j < at.parameters; ++j) {
    found.gradient[j] += weights.cwiseProduct(Matrix::Map(&sums[at.slopes(j)], q, q)).sum();
  }
  found.information = Matrix::Map(&sums[at.information()], at.parameters, at.parameters);
  mirror_lower(found.information);
  return found;
}

}  // namespace

FieldLikelihood field_likelihood(const SampleScores& scores, const Conditionals& before,
                                 const KernelModel& model, bool with_derivatives,
                                 const Workers& workers) {
  workers.poll();
  const LikelihoodSums at{scores.columns.cols(), with_derivatives ? model.size() : 0};
  const std::vector<KernelCurve> curves = curves_of(model);
  const Index count = std::ssize(before.responses);
  const Workers crew = workers.worth(static_cast<double>(count * before.most * before.most) * 3);
  std::vector<std::optional<ConditionalLanes>> lanes(crew.count());
  std::vector<std::vector<simd::Doubles>> slots(static_cast<std::size_t>(crew.count()) * 2);
  Vector sums = Vector::Zero(at.size());
  const auto make = [&](Index task, Index slot, int worker) {
    std::optional<ConditionalLanes>& kept = lanes[worker];
    ConditionalLanes& own =
        kept ? *kept : kept.emplace(scores, before, model, curves, with_derivatives);
    slots[slot].assign(at.size(), simd::Doubles{});
    const Index end = std::min(count, (task + 1) * groups_in_a_task);
    for (Index first = task * groups_in_a_task; first < end; first += simd::width) {
      own.solve(first, true);
      add_conditionals(own, at, slots[slot].data());
    }
  };
  crew.run_in_order(ceil_div(count, groups_in_a_task), std::ssize(slots), make, [&](Index slot) {
    for (Index k = 0; k < sums.size(); ++k) sums[k] += simd::sum(slots[slot][k]);
  });
  return likelihood_of_sums(sums, at);
}

}  // namespace variates::detail
