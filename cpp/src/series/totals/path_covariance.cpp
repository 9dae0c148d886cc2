#include "series/totals/path_covariance.hpp"

#include <map>

#include "core/simd.hpp"

namespace variates::detail {
namespace {

Matrix stationary_state_covariance(const StateSpace& space, int season, const Workers& workers) {
  const Index past = space.recursion().state_size();
  const Index size = past + space.memory().state_size();
  Matrix covariance = Matrix::Identity(size, size);
  if (past > 0) {
    covariance.topLeftCorner(past, past) = outer_square(space.recursion().start(season), workers);
  }
  return covariance;
}

}  // namespace

PathCovariance::PathCovariance(const StateSpace& space, std::vector<int> seasons, int due,
                               std::optional<Matrix> start_covariance, const Workers& workers)
    : space_(space),
      seasons_(std::move(seasons)),
      map_at_(seasons_.size(), -1),
      start_covariance_(start_covariance ? *std::move(start_covariance)
                                         : stationary_state_covariance(space, due, workers)) {
  const Recursion& recursion = space.recursion();
  std::map<std::pair<int, int>, int> known;
  for (Index t = 0; t < length(); due = recursion.next(seasons_[t++])) {
    if (due != seasons_[t] && t > 0) stretch_ends_.push_back(t);
    if (!recursion.maps_state(due, seasons_[t])) continue;
    const auto [entry, is_new] = known.try_emplace({due, seasons_[t]}, std::ssize(maps_));
    map_at_[t] = entry->second;
    if (!is_new) continue;
    maps_.emplace_back(Matrix::Identity(recursion.state_size(), recursion.state_size()));
    for (Index j = 0; j < recursion.state_size(); ++j) {
      workers.poll();
      recursion.change_season(maps_.back().middleCols(j, 1), due, seasons_[t]);
    }
  }
  stretch_ends_.push_back(length());
}

void PathCovariance::make_room(PathScores& path, Room& room) const {
  const Index d = space_.variables();
  path.scores.resize(d, length());
  path.normals.resize(d, length());
  // The recursion reads and writes whole registers.
  const Index size = space_.recursion().state_size() + length() * d + 4 * simd::width;
  if (room.rows.size() != size) room.rows.setZero(size);
  const Index slow = space_.memory().state_size() * length() + simd::width;
  if (room.slow.size() != slow) room.slow.setZero(slow);
}

void PathCovariance::draw(Vector start, Stream& stream, PathScores& path, Room& room) const {
  make_room(path, room);
  stream.fill_normal(std::span(path.normals.data(), path.normals.size()));
  stream.fill_normal(std::span(room.slow.data(), room.slow.size() - simd::width));
  forward(start, path, room);
}

void PathCovariance::forward(Vector& state, PathScores& path, Room& room) const {
  const Index past = space_.recursion().state_size();
  const Index d = space_.variables();
  room.rows.head(past) = state.head(past);
  std::copy_n(path.normals.data(), length() * d, room.rows.data() + past);
  for (Index t = 0; const Index end : stretch_ends_) {
    if (const Matrix* const map = map_before(t)) {
      state.head(past).setZero();
      for (Index j = 0; j < past; ++j) state.head(past) += map->col(j) * room.rows[t * d + j];
      room.rows.segment(t * d, past) = state.head(past);
    }
    double* const rows = room.rows.data() + past + t * d;
    space_.recursion().run(rows, 1, 0, end - t, seasons_[t]);
    std::copy_n(rows, (end - t) * d, &path.scores(0, t));
    t = end;
  }
  if (space_.memory().count() == 0) return;
  space_.memory().run(&state[past], room.slow.data(), length());
  space_.memory().combine(path.scores.data(), seasons_, room.slow.data());
}

// The transpose of `forward`: the slopes of the weighted sum by the first state and by each normal.
template <int Variables>
void PathCovariance::backward(const Matrix& weights, Vector& state, Matrix& normals,
                              Room& room) const {
  using StepScores = Eigen::Matrix<double, Variables, 1>;
  const Memory& memory = space_.memory();
  const Index past = space_.recursion().state_size();
  const Index d = Variables == Eigen::Dynamic ? space_.variables() : Variables;
  const auto row_at = [d](const double* first) { return Eigen::Map<const StepScores>(first, d); };
  // Column j of a lower triangular matrix, times a row.
  const auto lower_dot = [&](const double* column, Index j, const StepScores& row) {
    if constexpr (Variables != Eigen::Dynamic) return row_at(column).dot(row);
    return Vector::Map(column + j, d - j).dot(row.tail(d - j));
  };
  StepScores row(d);
  room.rows.setZero();
  for (Index t = length() - 1; t >= 0; --t) {
    const int season = seasons_[t];
    double* const before = room.rows.data() + t * d;
    for (Index i = 0; i < d; ++i) {
      row[i] = before[past + i] + memory.fast_loading(season, i) * weights(i, t);
    }
    const auto coefficients = space_.recursion().coefficients(season);
    const auto column = [&](Index j) {
      return coefficients.data() + j * coefficients.outerStride();
    };
    for (Index j = 0; j < past; ++j) before[j] += row_at(column(j)).dot(row);
    for (Index j = 0; j < d; ++j) normals(j, t) = lower_dot(column(past + j), j, row);
    if (const Matrix* const map = map_before(t)) {
      state.head(past) = Vector::Map(before, past);
      for (Index j = 0; j < past; ++j) before[j] = map->col(j).dot(state.head(past));
    }
  }
  state.head(past) = room.rows.head(past);
  const Index levels = memory.state_size();
  state.tail(levels).setZero();
  const double* const decays = memory.level_decays().data();
  const double* const shocks = memory.shock_sizes().data();
  for (Index t = length() - 1; t >= 0 && levels > 0; --t) {
    const auto loadings = memory.loadings(seasons_[t]);
    row = row_at(&weights(0, t));
    for (Index j = 0; j < levels; ++j) {
      const double slope =
          state[past + j] + row_at(loadings.data() + j * loadings.outerStride()).dot(row);
      room.slow[t * levels + j] = shocks[j] * slope;
      state[past + j] = decays[j] * slope;
    }
  }
}

void PathCovariance::multiply(const Matrix& weights, PathScores& product, Room& room) const {
  make_room(product, room);
  Vector slopes(start_covariance_.rows());
  if (space_.variables() == 1) {
    backward<1>(weights, slopes, product.normals, room);
  } else if (space_.variables() == 2) {
    backward<2>(weights, slopes, product.normals, room);
  } else if (space_.variables() == 3) {
    backward<3>(weights, slopes, product.normals, room);
  } else if (space_.variables() == 4) {
    backward<4>(weights, slopes, product.normals, room);
  } else {
    backward<Eigen::Dynamic>(weights, slopes, product.normals, room);
  }
  Vector state(slopes.size());
  for (Index j = 0; j < state.size(); ++j) state[j] = start_covariance_.col(j).dot(slopes);
  forward(state, product, room);
}

}  // namespace variates::detail
