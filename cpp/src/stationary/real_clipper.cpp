#include "stationary/real_clipper.hpp"

namespace variates::detail {

bool RealClipper::is_diagonal() {
  Lanes on = Lanes::Zero();
  Lanes off = Lanes::Zero();
  for (Index a = 0; a < size_; ++a) {
    on += at(a, a).square();
    for (Index b = 0; b < a; ++b) off += at(a, b).square();
  }
  return (off - 1e-28 * on).maxCoeff() <= 0;
}

void RealClipper::rotate(Index a, Index b) {
  const Lanes entry = at(a, b);
  const Lanes gap = (at(b, b) - at(a, a)) / 2;
  const Lanes radius = (gap.square() + entry.square() + 1e-200).sqrt();
  const Lanes tangent = entry / (gap < 0).select(gap - radius, gap + radius);
  const Lanes cosine = (1 + tangent.square()).sqrt().inverse();
  const Lanes sine = tangent * cosine;
  const auto turn = [&](Lanes& x, Lanes& y) {
    const Lanes first = x;
    x = cosine * first - sine * y;
    y = sine * first + cosine * y;
  };
  for (Index k = 0; k < size_; ++k) {
    turn(vectors_[a * size_ + k], vectors_[b * size_ + k]);
    if (k == a || k == b) continue;
    turn(at(a, k), at(b, k));
    at(k, a) = at(a, k);
    at(k, b) = at(b, k);
  }
  at(a, a) -= tangent * entry;
  at(b, b) += tangent * entry;
  at(a, b) = at(b, a) = Lanes::Zero();
}

double RealClipper::clip(Octet* entries, const std::array<double, fft_lanes>& counts) {
  const auto stored = [&](Index a, Index b) {
    return Lanes::Map(entries[(a * (a + 1) / 2 + b) * stride_].re());
  };
  for (Index a = 0; a < size_; ++a) {
    for (Index b = 0; b < size_; ++b) {
      at(a, b) = stored(std::max(a, b), std::min(a, b));
      vectors_[a * size_ + b].setConstant(a == b ? 1 : 0);
    }
  }
  for (int sweep = 0; sweep < 30 && !is_diagonal(); ++sweep) {
    for (Index b = 1; b < size_; ++b) {
      for (Index a = 0; a < b; ++a) rotate(a, b);
    }
  }
  Lanes deficits = Lanes::Zero();
  for (Index a = 0; a < size_; ++a) {
    deficits -= at(a, a).min(0);
    for (Index b = 0; b <= a; ++b) {
      Lanes sum = Lanes::Zero();
      for (Index k = 0; k < size_; ++k) {
        sum += at(k, k).max(0) * vectors_[k * size_ + a] * vectors_[k * size_ + b];
      }
      stored(a, b) = sum;
    }
  }
  return (deficits * Lanes::Map(counts.data())).sum();
}

}  // namespace variates::detail
