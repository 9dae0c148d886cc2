#include "matching/arrangement.hpp"

#include <algorithm>
#include <utility>

#include "core/indices.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/displace.hpp"
#include "linalg/gram.hpp"

namespace variates::detail {
namespace {

constexpr Index fill_block = 1 << 14;

template <class T>
void scatter(const T* values, std::span<const Row> rows, bool reversed, T* column) {
  const Index count = std::ssize(rows);
  if (reversed) {
    for (Index i = 0; i < count; ++i) column[rows[i]] = values[count - 1 - i];
  } else {
#pragma GCC unroll 4
    for (Index i = 0; i < count; ++i) column[rows[i]] = values[i];
  }
}

}  // namespace

Arrangement::Arrangement(SampleRef home, const SortedColumns& sorted, const ColumnGroups& grouping,
                         const Seed& seed, const Workers& workers)
    : sorted_(sorted),
      grouping_(grouping),
      seed_(seed),
      workers_(workers),
      rankers_(home.rows(), grouping.count(), workers),
      all_groups_(first_indices(grouping.count())),
      data_{home.data(), nullptr},
      strides_{home.outerStride(), home.rows()},
      offsets_(home.cols(), nullptr) {
  const auto is_tied = [&](Index j) { return !sorted[j].offsets().empty(); };
  offset_memory_.resize(std::ranges::count_if(grouping.free, is_tied) * home.rows());
  Index used = 0;
  for (const Index j : grouping.free) {
    if (is_tied(j)) offsets_[j] = &offset_memory_[used++ * home.rows()];
  }
}

Arrangement::View Arrangement::view(int place) const {
  return {data_[place], sorted_.rows(), sorted_.columns(), Eigen::OuterStride<>(strides_[place])};
}

int Arrangement::writable_place() {
  if (kept_ != current_) return current_;
  if (data_[1] == nullptr) {
    check_fits_in_memory("Keeping the best iterate aside",
                         2.0 * sizeof(double) * static_cast<double>(view(0).size()));
    spare_.resize(sorted_.rows() * sorted_.columns());
    data_[1] = spare_.data();
  }
  return 1 - current_;
}

void Arrangement::copy_to(int place) {
  if (place == current_) return;
  const View from = view(current_);
  View to = view(place);
  workers_.worth(static_cast<double>(from.size())).run(from.cols(), [&](Index j, int) {
    to.col(j) = from.col(j);
  });
  current_ = place;
}

SampleRef Arrangement::edit() {
  rankers_.release();
  offsets_are_stale_ = !offset_memory_.empty();
  copy_to(writable_place());
  View sample = view(current_);
  return sample;
}

void Arrangement::restore() {
  offsets_are_stale_ = false;
  restore_marginals(all_groups_);
}

void Arrangement::finish() { copy_to(0); }

void Arrangement::restart() {
  round_ = 0;
  offsets_are_stale_ = false;
  current_ = 0;
  kept_.reset();
}

void Arrangement::start_as_given() {
  restart();
  restore_marginals(all_groups_);
}

void Arrangement::start_at_random(const std::optional<Matrix>& factor, bool whitened,
                                  const Mixing* mixing) {
  restart();
  fill_normal(all_groups_);
  if (factor) {
    // The other columns hold nothing yet, but they are read, and zero times NaN is not zero.
    for (Index j = 0; j < sorted_.columns(); ++j) {
      if (!std::ranges::binary_search(grouping_.free, j)) view(current_).col(j).setZero();
    }
    const Index n = sorted_.columns();
    const Standardisation as_it_is{Vector::Zero(n), Vector::Ones(n)};
    Matrix map = factor->transpose();
    if (whitened && sorted_.rows() > 2 * n + 16) {
      const Matrix own = grouping_.restricted(gram(view(current_), as_it_is, workers_)) /
                         static_cast<double>(sorted_.rows());
      const Matrix inverse = lower_inverse(cholesky(own, workers_).value(), workers_);
      map = product(inverse.transpose(), map, workers_);
    }
    map.diagonal().array() -= 1;
    displace_by(map, as_it_is, false);
  }
  if (mixing != nullptr) mix_rows(*mixing);
  restore_marginals(all_groups_);
}

void Arrangement::shuffle(const std::vector<Index>& groups) {
  edit();
  fill_normal(groups);
  restore_marginals(groups);
}

void Arrangement::move(const Matrix& step) {
  if (std::exchange(offsets_are_stale_, false)) restore_marginals(all_groups_);
  displace_by(step, sorted_.standardisation(), true);
  restore_marginals(all_groups_);
}

void Arrangement::fill_normal(const std::vector<Index>& groups) {
  const Seed seed = seed_.derive(round_++);
  const Index rows = sorted_.rows();
  const Index blocks = ceil_div(rows, fill_block);
  View sample = view(current_);
  workers_.worth(2 * static_cast<double>(rows * std::ssize(groups)))
      .run(std::ssize(groups) * blocks, [&](Index task, int) {
        const Index first = task % blocks * fill_block;
        double* const column = sample.col(grouping_.free[groups[task / blocks]]).data();
        Stream(seed, task)
            .fill_normal({column + first, column + std::min(first + fill_block, rows)});
      });
}

void Arrangement::mix_rows(const Mixing& mixing) {
  const Seed seed = seed_.derive(round_++);
  View sample = view(current_);
  const Workers team = workers_.worth(4 * static_cast<double>(sample.size()));
  team.run_blocks(sample.rows(), 4096, [&](Index first, Index count, int worker) {
    Stream stream(seed, first);
    std::vector<double> shared(count);
    Matrix no_intervals(count, 0);
    mixing.draw(stream, shared, no_intervals, team.inside(worker));
    for (const Index j : grouping_.free) {
      mixing.to_scores(j, {&sample(first, j), shared.size()}, shared);
    }
  });
}

void Arrangement::displace_by(const Matrix& step, const Standardisation& standard,
                              bool with_offsets) {
  Matrix full = Matrix::Zero(sorted_.columns(), sorted_.columns());
  full(grouping_.free, grouping_.free) = step;
  const int place = writable_place();
  View to = view(place);
  displace(view(current_), standard, full, with_offsets ? offsets_ : std::span<float* const>(), to,
           workers_);
  current_ = place;
}

void Arrangement::restore_marginals(const std::vector<Index>& groups) {
  const Seed ties = seed_.derive(round_++);
  View sample = view(current_);
  const bool is_short = sample.rows() <= 1 << 16;
  rankers_.run(std::ssize(groups), [&](Index task, ColumnRankers::Rank rank) {
    const std::vector<ColumnGroups::Member>& members = grouping_.groups[groups[task]];
    const double* const scores = sample.col(members.front().column).data();
    // Stores at random places would wait for memory one by one. In order, they stream.
    if (float* const offsets = offsets_[members.front().column]; offsets != nullptr && is_short) {
      std::fill_n(offsets, sample.rows(), 0.0F);
    }
    rank({scores, scores + sample.rows()}, ties.derive(task).words()[0],
         [&](Index first_rank, std::span<const Row> rows) {
           for (const ColumnGroups::Member& member : members) place(member, first_rank, rows);
         });
  });
  for (Index j = 0; j < sample.cols(); ++j) {
    if (sorted_[j].is_constant()) sample.col(j).setConstant(sorted_[j].centre());
  }
}

void Arrangement::place(const ColumnGroups::Member& member, Index first_rank,
                        std::span<const Row> rows) {
  const SortedValues& ascending = sorted_[member.column];
  const Index count = std::ssize(rows);
  const Index first = member.reversed ? ascending.size() - first_rank - count : first_rank;
  alignas(64) std::array<double, most_rows_to_sink> scratch;
  scatter(ascending.read(first, count, scratch.data()), rows, member.reversed,
          view(current_).col(member.column).data());
  if (float* const offsets = offsets_[member.column]; offsets != nullptr) {
    scatter(&ascending.offsets()[first], rows, member.reversed, offsets);
  }
}

}  // namespace variates::detail
