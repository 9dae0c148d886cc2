#pragma once

#include "random/draws.hpp"
#include "series/state_space.hpp"

namespace variates::detail {

/// The scores of a path, and the normals behind their fast part. Both have a column for each step.
struct PathScores {
  Matrix scores;
  Matrix normals;
};

/// The scores at some steps, as a linear function of the state before them and of normals. A
/// product with their covariance is one pass back through that function, and one forward.
class PathCovariance {
 public:
  /// A thread's memory, which serves from one call to the next.
  struct Room {
    Vector rows;  // the recursion's state, and then a row for each step
    Vector slow;  // the normals of the memory, which become its levels
  };

  /// Borrows what `space` does. `due` is the season that the first state expects. Without a
  /// `start_covariance`, that state has its stationary law.
  PathCovariance(const StateSpace& space, std::vector<int> seasons, int due,
                 std::optional<Matrix> start_covariance, const Workers& workers);

  [[nodiscard]] const StateSpace& space() const { return space_; }
  [[nodiscard]] const std::vector<int>& seasons() const { return seasons_; }
  [[nodiscard]] Index length() const { return std::ssize(seasons_); }

  /// What the recursion's state is multiplied by before step t, or null.
  [[nodiscard]] const Matrix* map_before(Index t) const {
    return map_at_[t] < 0 ? nullptr : &maps_[map_at_[t]];
  }

  /// A free path. `start` is the recursion's state, and then the memory's.
  void draw(Vector start, Stream& stream, PathScores& path, Room& room) const;

  /// The covariances of the scores, and of the normals, with the sum of `weights` times the scores.
  void multiply(const Matrix& weights, PathScores& product, Room& room) const;

 private:
  void make_room(PathScores& path, Room& room) const;
  void forward(Vector& state, PathScores& path, Room& room) const;
  template <int Variables>
  void backward(const Matrix& weights, Vector& state, Matrix& normals, Room& room) const;

  StateSpace space_;
  std::vector<int> seasons_;
  std::vector<int> map_at_;
  std::vector<Matrix> maps_;
  std::vector<Index> stretch_ends_;  // where a step is not of the season that is due
  Matrix start_covariance_;
};

}  // namespace variates::detail
