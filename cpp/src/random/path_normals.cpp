#include "random/path_normals.hpp"

#include "core/parallel.hpp"
#include "random/box_muller.hpp"

namespace variates::detail {

// Paths that don't fill a register are packed closely, so that the transform runs along time.
PathNormals::PathNormals(const Seed& seed, std::int64_t first, Index paths,
                         std::span<const Index> processes, Index steps, bool merged)
    : processes_(std::ssize(processes)),
      packs_(ceil_div(paths, simd::width)),
      stride_(packs_ == 1 ? paths : packs_ * simd::width),
      pairs_(std::clamp<Index>(512 / std::max<Index>(stride_ * processes_, 1), 1,
                               std::max<Index>(merged ? steps : ceil_div(steps, 2), 1))),
      half_(round_up(pairs_ * stride_, 8) + 8),
      used_(2 * pairs_),
      merged_(merged),
      words_(2 * half_, 0),
      values_(2 * half_ * processes_, 0.0) {
  generators_.reserve(processes_ * packs_);
  for (const Index process : processes) {
    for (Index pack = 0; pack < packs_; ++pack) {
      generators_.push_back(Sfc::of(consecutive(first + pack * simd::width),
                                    simd::broadcast<std::uint64_t>(process), seed.words()));
    }
  }
}

void PathNormals::draw() {
  std::uint64_t* const radial = words_.data();
  std::uint64_t* const angular = radial + half_;
  const auto [packs, stride, count] = std::array{packs_, stride_, pairs_ * stride_};
  const simd::Words first_count = simd::broadcast(counter_);
  for (Index k = 0; k < processes_; ++k) {
    Sfc* const generators = &generators_[k * packs];
    for (Index pack = 0; pack < packs; ++pack) {
      Sfc generator = generators[pack];
      simd::Words counter = first_count;
      for (Index i = pack * simd::width; i < count; i += stride, counter += 2) {
        simd::store(radial + i, generator.next(counter));
        simd::store(angular + i, generator.next(counter + 1));
      }
      generators[pack] = generator;
    }
    double* const first = &values_[2 * half_ * k];
    double* const second = first + half_;
    box_muller_rows(radial, angular, first, second, count);
    for (Index i = 0; merged_ && i < count; i += simd::width) {
      simd::store(first + i,
                  (simd::load(first + i) + simd::load(second + i)) * (std::numbers::sqrt2 / 2));
    }
  }
  counter_ += 2 * pairs_;
  used_ = 0;
}

}  // namespace variates::detail
