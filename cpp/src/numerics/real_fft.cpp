// The last axis is transformed in groups of 16 real rows, as 8 complex lines. The other axes are
// transformed in batches of 8 of its frequencies.
#include "numerics/real_fft.hpp"

#include <cmath>

#include "core/simd.hpp"
#include "numerics/chirp_fft.hpp"

namespace variates::detail {
namespace {

constexpr Index group_rows = 2 * fft_lanes;
constexpr Index fine_root_count = 1024;

// A multiple of group_rows near the square root.
Index folded_rows(Index size) {
  Index rows = group_rows;
  for (const Index factor : {2, 3, 5}) {
    while (size % (rows * factor) == 0 && rows * rows * factor * factor <= size) rows *= factor;
  }
  return rows;
}

bool is_unfolded_circle(const Triple& shape) {
  return shape[0] * shape[1] == 1 && shape[2] % group_rows != 0;
}

Triple table_of(const Triple& shape) {
  if (shape[0] * shape[1] > 1 || shape[2] % group_rows != 0) return shape;
  return {1, folded_rows(shape[2]), shape[2] / folded_rows(shape[2])};
}

Index scratch_octets(const Triple& table) {
  const Index slab = table[0] > 1 ? table[0] * table[1] : 0;
  return std::max(2 * round_up(table[2], fft_lanes), slab + 2 * std::max(table[0], table[1]));
}

// Transposes a square of 8 by 8.
[[gnu::always_inline]] inline void turn_square(const double* from, Index from_step, double* to,
                                               Index to_step) {
  for (Index i = 0; i < fft_lanes; i += simd::width) {
    for (Index j = 0; j < fft_lanes; j += simd::width) {
      const auto square = simd::transposed([&](Index k) { return from + (i + k) * from_step + j; });
#pragma GCC unroll 8
      for (Index k = 0; k < simd::width; ++k) simd::store(to + (j + k) * to_step + i, square[k]);
    }
  }
}

// The same for both parts of 16 octets, which are two squares each.
void turn_group(const Octet* from, Octet* to) {
  for (const Index half : {Index{0}, fft_lanes}) {
    turn_square(from[half].re(), group_rows, to[half].re(), group_rows);
    turn_square(from[half].im(), group_rows, to[half].im(), group_rows);
  }
}

// Calls body(lane) for each register of an octet's part.
template <class Body>
[[gnu::always_inline]] inline void each_pack(Body body) {
#pragma GCC unroll 4
  for (Index lane = 0; lane < fft_lanes; lane += simd::width) body(lane);
}

}  // namespace

Triple RealFft::shape_for(Triple least) {
  if (least[0] * least[1] == 1) {
    return {1, 1, group_rows * smooth_size(ceil_div(least[2], group_rows))};
  }
  for (Index& size : least) size = smooth_size(size);
  return least;
}

double RealFft::bytes_for(const Triple& shape, int workers) {
  if (is_unfolded_circle(shape)) return ChirpFft::bytes_per_element * static_cast<double>(shape[2]);
  const Triple table = table_of(shape);
  const Index between = round_up(table[0] * table[1], group_rows) * (table[2] / group_rows + 1);
  Index chirps = 0;
  for (const Index size : table) chirps = std::max(chirps, smooth_size(size) > size ? 5 * size : 0);
  return sizeof(Octet) * static_cast<double>(between + workers * (scratch_octets(table) + chirps));
}

RealFft::RealFft(const Triple& shape)
    : shape_(shape),
      first_(shape[0]),
      second_(table_of(shape)[1]),
      last_(is_unfolded_circle(shape) ? 1 : table_of(shape)[2]),
      batches_(table_of(shape)[2] / group_rows + 1) {
  if (is_unfolded_circle(shape)) unfolded_ = std::make_shared<const ChirpFft>(shape[2]);
  if (!is_folded()) return;
  twists_.resize(second_.size());
  for (Index j = 0; j < second_.size(); ++j) {
    const std::complex<double> step = root_of_unity(j, shape[2]);
    std::complex<double> power = 1;
    for (Index lane = 0; lane < fft_lanes; ++lane, power *= step) {
      twists_[j].re()[lane] = power.real();
      twists_[j].im()[lane] = power.imag();
    }
  }
  const Index count = batches_ * second_.size();
  for (Index k = 0; k < std::min(count, fine_root_count); ++k) {
    fine_roots_.push_back(root_of_unity(k * fft_lanes, shape[2]));
  }
  for (Index k = 0; k < count; k += fine_root_count) {
    coarse_roots_.push_back(root_of_unity(k * fft_lanes, shape[2]));
  }
}

std::array<double, fft_lanes> RealFft::multiplicities(Index line) const {
  const Index size = unfolded_ ? shape_[2] : last_.size();
  std::array<double, fft_lanes> counts{};
  for (Index k = line / first_.size() * fft_lanes; double& count : counts) {
    if (2 * k <= size) count = k == 0 || 2 * k == size ? 1 : 2;
    ++k;
  }
  return counts;
}

Octet& RealFft::between(Workspace& space, Index row, Index batch) const {
  return space.between[(row / group_rows * batches_ + batch) * group_rows + row % group_rows];
}

Workers RealFft::prepare(Workspace& space, Index rows, const Workers& workers) const {
  const Workers team = workers.worth(static_cast<double>(cells_of(shape_)));
  const auto grow = [](Buffer<Octet>& buffer, Index size) {
    if (std::ssize(buffer) >= size) return;
    buffer = Buffer<Octet>();
    buffer.resize(size);
  };
  grow(space.between, round_up(rows, group_rows) * batches_);
  space.scratch.resize(std::max<std::size_t>(space.scratch.size(), team.count()));
  for (Buffer<Octet>& scratch : space.scratch) grow(scratch, scratch_octets(table_of(shape_)));
  return team;
}

// Multiplies row j of frequency k by exp(2πi j k / n), which unfolds the table.
void RealFft::twist(Octet* line, Index batch) const {
  for (Index j = 0; j < second_.size(); ++j) {
    const std::complex<double> a = coarse_roots_[j * batch / fine_root_count];
    const std::complex<double> b = fine_roots_[j * batch % fine_root_count];
    const double cosine = a.real() * b.real() - a.imag() * b.imag();
    const double sine = a.real() * b.imag() + a.imag() * b.real();
    each_pack([&](Index lane) {
      const simd::Doubles c = simd::load(twists_[j].re() + lane);
      const simd::Doubles s = simd::load(twists_[j].im() + lane);
      const simd::Doubles re = c * cosine - s * sine;
      const simd::Doubles im = c * sine + s * cosine;
      const simd::Doubles x = simd::load(line[j].re() + lane);
      const simd::Doubles y = simd::load(line[j].im() + lane);
      simd::store(line[j].re() + lane, x * re - y * im);
      simd::store(line[j].im() + lane, x * im + y * re);
    });
  }
}

// It leaves the conjugates of the rows' spectra.
void RealFft::analyse_rows(Run read, Index group, Index kept, Workspace& space,
                           Octet* scratch) const {
  const Index size = last_.size();
  const Index stride = round_up(size, fft_lanes);
  std::array<Octet, group_rows> turned{};
  if (is_folded()) {
    for (Index k = 0; k < size; ++k) {
      read({0, 0, group * group_rows + k * second_.size()}, scratch[last_.place(k)].parts);
    }
  } else {
    double* const rows = scratch[stride].re();
    std::fill_n(rows, group_rows * stride, 0.0);
    for (Index i = 0, row = group * group_rows; i < group_rows; ++i, ++row) {
      if (row == shape_[0] * kept) break;
      read({row / kept, row % kept, 0}, std::span(rows + i * stride, size));
    }
    for (Index first = 0; first < size; first += fft_lanes) {
      turn_square(rows + first, stride, turned[0].re(), group_rows);
      turn_square(rows + fft_lanes * stride + first, stride, turned[0].im(), group_rows);
      for (Index k = first; k < std::min(first + fft_lanes, size); ++k) {
        scratch[last_.place(k)] = turned[k - first];
      }
    }
  }
  last_.run(scratch);
  for (Index batch = 0; batch < batches_; ++batch) {
    for (Index i = 0, k = batch * fft_lanes; i < fft_lanes; ++i, ++k) {
      const double half = 2 * k <= size ? 0.5 : 0;
      const Octet& up = scratch[2 * k <= size ? k : 0];
      const Octet& down = scratch[k > 0 && 2 * k <= size ? size - k : 0];
      each_pack([&](Index lane) {
        const auto [a, b, c, d] =
            std::array{simd::load(up.re() + lane), simd::load(up.im() + lane),
                       simd::load(down.re() + lane), simd::load(down.im() + lane)};
        simd::store(turned[i].re() + lane, (a + c) * half);
        simd::store(turned[i].im() + lane, (b - d) * half);
        simd::store(turned[fft_lanes + i].re() + lane, (b + d) * half);
        simd::store(turned[fft_lanes + i].im() + lane, (c - a) * half);
      });
    }
    turn_group(turned.data(), &between(space, group * group_rows, batch));
  }
}

void RealFft::analyse_unfolded(Run read, Line take, const Workers& workers) const {
  std::vector<double> values(shape_[2]);
  read({}, values);
  std::vector<std::complex<double>> all(values.begin(), values.end());
  unfolded_->run(all, workers);
  for (Index line = 0; line < lines(); ++line) {
    Octet octet{};
    for (Index i = 0, k = line * fft_lanes; i < fft_lanes && 2 * k <= shape_[2]; ++i, ++k) {
      octet.re()[i] = all[k].real();
      octet.im()[i] = -all[k].imag();
    }
    take(line, {&octet, 1});
  }
}

void RealFft::synthesise_unfolded(Line fill, Index window, Run take, const Workers& workers) const {
  std::vector<std::complex<double>> all(shape_[2]);
  for (Index line = 0; line < lines(); ++line) {
    Octet octet{};
    fill(line, {&octet, 1});
    const std::array<double, fft_lanes> counts = multiplicities(line);
    for (Index i = 0; i < fft_lanes && counts[i] > 0; ++i) {
      all[line * fft_lanes + i] = counts[i] * std::complex(octet.re()[i], octet.im()[i]);
    }
  }
  unfolded_->run(all, workers);
  std::vector<double> values(window);
  for (Index j = 0; j < window; ++j) values[j] = all[j].real();
  take({}, values);
}

void RealFft::analyse(Run read, Line take, Workspace& space, const Workers& workers,
                      std::optional<Index> even_rows) const {
  if (unfolded_) {
    analyse_unfolded(read, take, workers);
    return;
  }
  const Index n0 = first_.size();
  const Index n1 = second_.size();
  const Index kept = even_rows && !is_folded() ? std::min(*even_rows, n1 / 2 + 1) : n1;
  const Workers team = prepare(space, n0 * kept, workers);
  team.run(ceil_div(n0 * kept, group_rows), [&](Index group, int worker) {
    analyse_rows(read, group, kept, space, space.scratch[worker].data());
  });
  team.run(batches_, [&](Index batch, int worker) {
    Octet* const line = space.scratch[worker].data();
    Octet* const spare = line + std::max(n0, n1);
    for (Index j = 0; j < kept && n0 > 1; ++j) {
      for (Index i = 0; i < n0; ++i) line[first_.place(i)] = between(space, i * kept + j, batch);
      first_.run(line);
      for (Index i = 0; i < n0; ++i) between(space, i * kept + j, batch) = line[i];
    }
    for (Index i = 0; i < n0; ++i) {
      for (Index j = 0; j < kept; ++j) spare[j] = between(space, i * kept + j, batch);
      for (Index j = kept; j < n1; ++j) {
        spare[j] = n1 - j < kept ? spare[n1 - j] : Octet{};
        each_pack([&](Index lane) {
          simd::store(spare[j].im() + lane, -simd::load(spare[j].im() + lane));
        });
      }
      if (is_folded()) twist(spare, batch);
      for (Index j = 0; j < n1; ++j) line[second_.place(j)] = spare[j];
      second_.run(line);
      for (Index j = 0; j < n1; ++j) {
        Octet& to = spare[second_.place(j)];
        each_pack([&](Index lane) {
          simd::store(to.re() + lane, simd::load(line[j].re() + lane));
          simd::store(to.im() + lane, -simd::load(line[j].im() + lane));
        });
      }
      take(batch * n0 + i, std::span(spare, n1));
    }
  });
}

void RealFft::synthesise_rows(Run take, Index group, const Triple& window, Workspace& space,
                              Octet* scratch) const {
  const Index size = last_.size();
  std::array<Octet, group_rows> turned;
  for (Index batch = 0; batch < batches_; ++batch) {
    turn_group(&between(space, group * group_rows, batch), turned.data());
    for (Index i = 0, k = batch * fft_lanes; i < fft_lanes && 2 * k <= size; ++i, ++k) {
      const double paired = k == 0 || 2 * k == size ? 0 : 1;
      Octet& up = scratch[last_.place(k)];
      Octet& down = scratch[last_.place(k == 0 ? 0 : size - k)];
      each_pack([&](Index lane) {
        const simd::Doubles a = simd::load(turned[i].re() + lane);
        const simd::Doubles b = simd::load(turned[i].im() + lane) * paired;
        const simd::Doubles c = simd::load(turned[fft_lanes + i].re() + lane);
        const simd::Doubles d = simd::load(turned[fft_lanes + i].im() + lane) * paired;
        simd::store(up.re() + lane, a - d);
        simd::store(up.im() + lane, c + b);
        simd::store(down.re() + lane, a + d);
        simd::store(down.im() + lane, c - b);
      });
    }
  }
  last_.run(scratch);
  if (is_folded()) {
    for (Index k = 0, j = group * group_rows; j < window[2]; ++k, j += second_.size()) {
      take({0, 0, j}, std::span(scratch[k].re(), std::min(group_rows, window[2] - j)));
    }
    return;
  }
  const Index stride = round_up(size, fft_lanes);
  std::fill(scratch + size, scratch + stride, Octet{});
  double* const rows = scratch[stride].re();
  for (Index first = 0; first < window[2]; first += fft_lanes) {
    turn_square(scratch[first].re(), group_rows, rows + first, stride);
    turn_square(scratch[first].im(), group_rows, rows + fft_lanes * stride + first, stride);
  }
  for (Index i = 0, row = group * group_rows; i < group_rows; ++i, ++row) {
    if (row == window[0] * window[1]) break;
    take({row / window[1], row % window[1], 0}, std::span(rows + i * stride, window[2]));
  }
}

void RealFft::synthesise(Line fill, const Triple& window, Run take, Workspace& space,
                         const Workers& workers) const {
  if (unfolded_) {
    synthesise_unfolded(fill, window[2], take, workers);
    return;
  }
  const Index n0 = first_.size();
  const Index kept = is_folded() ? second_.size() : window[1];
  const Index rows = window[0] * kept;
  const Workers team = prepare(space, rows, workers);
  team.run(batches_, [&](Index batch, int worker) {
    Octet* const line = space.scratch[worker].data();
    Octet* const slab = line + std::max(n0, second_.size());
    for (Index i = 0; i < n0; ++i) {
      fill(batch * n0 + i, std::span(line, second_.size()));
      second_.run(line);
      if (is_folded()) twist(line, batch);
      for (Index j = 0; j < kept; ++j) {
        (n0 == 1 ? between(space, j, batch) : slab[j * n0 + first_.place(i)]) = line[j];
      }
    }
    for (Index j = 0; j < kept && n0 > 1; ++j) {
      first_.run(slab + j * n0);
      for (Index i = 0; i < window[0]; ++i) between(space, i * kept + j, batch) = slab[j * n0 + i];
    }
    for (Index row = rows; row % group_rows != 0; ++row) between(space, row, batch) = Octet{};
  });
  team.run(ceil_div(rows, group_rows), [&](Index group, int worker) {
    synthesise_rows(take, group, window, space, space.scratch[worker].data());
  });
}

}  // namespace variates::detail
