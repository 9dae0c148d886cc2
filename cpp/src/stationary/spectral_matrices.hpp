#pragma once

#include "numerics/real_fft.hpp"
#include "variates/random/seed.hpp"

namespace variates::detail {

/// Two channels a ≥ b, and the number of their entry in a lower triangle that is kept row by row.
struct ChannelPair {
  Index a;
  Index b;

  [[nodiscard]] constexpr Index number() const { return a * (a + 1) / 2 + b; }
};

/// All of them, in the order of their numbers.
std::vector<ChannelPair> channel_pairs(Index channels);

/// For each frequency of a torus, the Hermitian covariance matrix of some channels, or its factor.
///
/// The matrix of one channel is a variance, which is kept in single precision, and stands for its
/// own factor. Larger ones are kept in double precision, as rounding would raise their rank.
class SpectralMatrices {
 public:
  /// Single precision moves no covariance by more than this.
  static constexpr double rounding = 1e-7;

  /// The entries start with any values. The channels' `variances` are the totals to be kept.
  /// If no channel leads another, the matrices `are_real`, which makes them quicker to clip.
  SpectralMatrices(const RealFft& fft, Vector variances, bool are_real);

  [[nodiscard]] bool are_real() const { return are_real_; }

  /// Calls body(stored number, its counterpart in `octets`) for a pair's entries along a line.
  template <class Body>
  void update(ChannelPair pair, Index line, std::span<Octet> octets, Body body) {
    if (channels() == 1) {
      for (float* power = &powers_[line * line_values()]; Octet& octet : octets) {
        for (Index lane = 0; lane < fft_lanes; ++lane) body(*power++, octet.re()[lane]);
      }
      return;
    }
    for (Octet* entry = &entries_[place(pair, line)]; Octet& octet : octets) {
      for (Index k = 0; k < 2 * fft_lanes; ++k) body(entry->parts[k], octet.parts[k]);
      if (are_real_) std::fill_n(entry->im(), fft_lanes, 0.0);
      ++entry;
    }
  }

  /// Copies a pair's entries along a line.
  void read(ChannelPair pair, Index line, std::span<Octet> octets) const;

  [[nodiscard]] double distance_to(const SpectralMatrices& other) const;

  /// Removes the negative eigenvalues, and gives the size of their sum.
  double clip(const Workers& workers);

  /// Turns clipped matrices into factors. These are used with scales that give each channel its
  /// variance.
  void factorise(const Workers& workers);

  /// Turns factors back into the clipped matrices, without the scales.
  void multiply_out(const Workers& workers);

  /// Of factors: a pair's entries in their matrices, along a line.
  void read_product(ChannelPair pair, Index line, std::span<Octet> octets) const;

  /// Of factors: a draw of one channel's amplitudes along a line.
  void draw(Index channel, Index line, const Seed& seed, std::span<Octet> octets) const;

 private:
  /// Of the distances of one channel's powers from a level.
  struct Sums {
    double above;
    double count_above;
    double below;
  };

  [[nodiscard]] Index channels() const { return variances_.size(); }
  [[nodiscard]] Index pairs() const { return ChannelPair{channels(), 0}.number(); }
  [[nodiscard]] Index lines() const { return std::ssize(multiplicities_); }
  [[nodiscard]] Index line_values() const { return line_size_ * fft_lanes; }
  [[nodiscard]] Index place(ChannelPair pair, Index line) const {
    return (line * pairs() + pair.number()) * line_size_;
  }
  [[nodiscard]] Workers team_for_matrices(const Workers& workers) const;
  [[nodiscard]] Sums sums_around(double level, const Workers& workers) const;
  double clip_powers(const Workers& workers);
  void multiply(ChannelPair pair, Index line, std::span<Octet> octets) const;

  Vector variances_;
  Vector scales_;  // of each channel's variance, to make its total exact
  bool are_real_;
  Index line_size_;
  std::vector<std::array<double, fft_lanes>> multiplicities_;
  double least_ridge_;
  Buffer<float> powers_;   // of one channel
  Buffer<Octet> entries_;  // of several: by line, then by pair
};

}  // namespace variates::detail
