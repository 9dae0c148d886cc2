#include "aggregate/total_drawer.hpp"

#include <algorithm>
#include <cmath>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

// Of the rows with changed drivers, in case that the twist's cells miss a way to a loss.
constexpr double untwisted_share = 0.08;

std::span<double> entries_of_block(Vector& vector) {
  return {vector.data(), static_cast<std::size_t>(vector.size())};
}

}  // namespace

TotalDrawer::TotalDrawer(const Book& book, const Importance* importance, const Seed& seed)
    : book_(book),
      importance_(importance),
      twist_(importance != nullptr ? importance->twist.get() : nullptr),
      seed_(seed),
      own_seed_(seed.derive(1)),
      drawer_(book.rows->drawer()),
      totals_(book.rows->block()) {
  if (importance == nullptr) return;
  uniforms_.resize(totals_.size());
  own_density_.setOnes(totals_.size());
  interval_ratios_.setOnes(totals_.size());
  drivers_.resize(totals_.size(), book.rows->drivers().normals + 1);
  if (twist_ != nullptr) twister_ = std::make_unique<TwistDrawer>(book, *twist_, importance->aim);
}

Stream TotalDrawer::with_steering(Index block, FunctionRef<void(Stream&, const Steering*)> use) {
  Stream stream(seed_, block);
  if (importance_ == nullptr) {
    use(stream, nullptr);
    return stream;
  }
  Stream own(own_seed_, block);
  own.fill_uniform(entries_of_block(uniforms_));
  const auto change = [&](MatrixRef normals, std::span<double> scales) {
    importance_->mixture.steer(entries_of_block(uniforms_), own, normals, scales, drivers_);
  };
  const Steering steering{change, entries_of_block(interval_ratios_)};
  use(stream, &steering);
  return own;
}

// The twisted variables are drawn last, and so can make up for what the others have fallen short.
void TotalDrawer::draw(Index block, const Workers& workers) {
  const Vector& weights = twist_ != nullptr ? twist_->other_weights : book_.weights;
  Stream own = with_steering(block, [&](Stream& stream, const Steering* steering) {
    drawer_->add_up(stream, steering, {weights.data(), static_cast<std::size_t>(weights.size())},
                    entries_of_block(totals_), workers);
  });
  if (!twister_) return;
  Vector choices(totals_.size());
  own.fill_uniform(entries_of_block(choices));
  for (Index i = 0; i < choices.size(); ++i) {
    const bool is_plain = uniforms_[i] < importance_->mixture.plain_share();
    choices[i] = !is_plain && choices[i] >= untwisted_share ? 1 : 0;
  }
  twister_->draw(*drawer_, own, importance_->aim - totals_.array(), choices, own_density_, workers);
  for (double& density : own_density_) {
    density = untwisted_share + (1 - untwisted_share) * std::exp(std::min(density, 100.0));
  }
  for (Index v = 0; v < twist_->size(); ++v) {
    totals_ += book_.weights[twist_->variables[v]] * twister_->values(v).col(0);
  }
}

Vector TotalDrawer::likelihood_ratios(const Workers& workers) const {
  Vector ratios = importance_->mixture.density(drivers_, workers);
  for (Index i = 0; i < ratios.size(); ++i) {
    ratios[i] =
        interval_ratios_[i] / (importance_->mixture.plain_share() + ratios[i] * own_density_[i]);
  }
  return ratios;
}

void TotalDrawer::visit(Index block, StripVisitor visit_strip, const Workers& workers) {
  const auto visit_others = [&](Index first, const Eigen::Ref<const Matrix>& values) {
    for (Index c = 0; c < values.cols(); ++c) {
      if (twist_->other_weights[first + c] != 0) visit_strip(first + c, values.middleCols(c, 1));
    }
  };
  if (twister_) {
    draw(block, workers);
    for (Index v = 0; v < twist_->size(); ++v) {
      visit_strip(twist_->variables[v], twister_->values(v));
    }
  }
  with_steering(block, [&](Stream& stream, const Steering* steering) {
    drawer_->draw(stream, totals_.size(), steering,
                  twister_ ? StripVisitor(visit_others) : visit_strip, workers);
  });
}

void for_each_total_block(const Book& book, const Importance* importance, const Seed& seed,
                          Index first, Index last, const Workers& workers,
                          FunctionRef<void(Index, const TotalDrawer&, int worker)> take) {
  const double each =
      static_cast<double>(book.rows->block()) *
      (book.rows->nanoseconds() + (importance != nullptr ? importance->nanoseconds() : 0));
  const Index blocks = last - first;
  const Workers team = workers.worth(each * static_cast<double>(blocks)).at_most(blocks);
  std::vector<std::unique_ptr<TotalDrawer>> drawers(team.count());
  const Index share =
      std::clamp<Index>(blocks / (8 * Index{team.count()}), 1, static_cast<Index>(5e5 / each) + 1);
  team.run_blocks(blocks, share, [&](Index start, Index count, int worker) {
    if (!drawers[worker]) drawers[worker] = std::make_unique<TotalDrawer>(book, importance, seed);
    for (Index block = first + start; block < first + start + count; ++block) {
      drawers[worker]->draw(block, team.inside(worker));
      take(block, *drawers[worker], worker);
    }
  });
}

}  // namespace variates::detail
