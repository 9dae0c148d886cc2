#include "variates/random/sampler.hpp"

#include <cmath>
#include <memory>

#include "core/checks.hpp"

namespace variates {

Sampler Sampler::of_numbers(std::function<void(Stream&, std::span<double>)> fill) {
  return {1, [fill = std::move(fill)](Stream& stream, RowMatrix& out) {
            fill(stream, {out.data(), static_cast<std::size_t>(out.size())});
          }};
}

Sampler Sampler::joined(std::vector<Sampler> parts) {
  Index variables = 0;
  for (const Sampler& part : parts) variables += part.variables();
  const auto all = std::make_shared<const std::vector<Sampler>>(std::move(parts));
  const auto fill = [all](Stream& stream, RowMatrix& out) {
    Index column = 0;
    for (const Sampler& part : *all) {
      out.middleCols(column, part.variables()) = part.draw(stream, out.rows());
      column += part.variables();
    }
  };
  return Sampler(variables, fill).with_quantiles([all](Index variable, double score) {
    auto part = all->begin();
    for (; variable >= part->variables(); ++part) variable -= part->variables();
    return part->quantile(variable, score);
  });
}

Sampler Sampler::with_quantiles(Quantile quantiles) && {
  quantile_ = std::move(quantiles);
  return std::move(*this);
}

double Sampler::quantile(Index variable, double score) const {
  return quantile_ && variable >= 0 && variable < variables_ ? quantile_(variable, score) : NAN;
}

RowMatrix Sampler::draw(Stream& stream, Index size) const {
  detail::check_at_least("size", static_cast<double>(size), 0);
  detail::check_at_least("A Sampler's number of variables", static_cast<double>(variables_), 0);
  RowMatrix out(size, variables_);
  if (out.size() > 0) fill_(stream, out);
  return out;
}

}  // namespace variates
