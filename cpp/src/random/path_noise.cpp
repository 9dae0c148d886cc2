#include "random/path_noise.hpp"

#include "core/parallel.hpp"
#include "random/box_muller.hpp"

namespace variates::detail {

// Paths that don't fill a register are packed closely, so that the transform runs along time.
PathNoise::PathNoise(const Seed& seed, std::int64_t first, Index paths, const NoiseSources& sources,
                     Index steps)
    : given_(sources),
      normals_(std::ssize(sources.processes)),
      sources_(normals_ + sources.uniforms),
      live_(paths),
      packs_(ceil_div(paths, simd::width)),
      stride_(packs_ == 1 ? paths : packs_ * simd::width),
      pairs_(std::clamp<Index>(512 / std::max<Index>(stride_ * sources_, 1), 1,
                               std::max<Index>(sources.merged ? steps : ceil_div(steps, 2), 1))),
      half_(round_up(pairs_ * stride_, 8) + 8),
      used_(2 * pairs_),
      words_(2 * half_, 0),
      values_(2 * half_ * sources_, 0.0) {
  generators_.reserve(sources_ * packs_);
  const std::uint64_t mask = sources.antithetic ? ~std::uint64_t{1} : ~std::uint64_t{0};
  for (Index k = 0; k < sources_; ++k) {
    const std::uint64_t number =
        k < normals_ ? sources.processes[k] : (Index{1} << 40) + k - normals_;
    for (Index pack = 0; pack < packs_; ++pack) {
      generators_.push_back(Sfc::of(consecutive(first + pack * simd::width) & mask,
                                    simd::broadcast(number), seed.words()));
    }
  }
  for (Index i = 0; sources.antithetic && i < half_; ++i) {
    signs_.push_back((first + i % stride_) % 2 == 0 ? 1.0 : -1.0);
  }
}

void PathNoise::draw() {
  std::uint64_t* const radial = words_.data();
  std::uint64_t* const angular = radial + half_;
  const auto [stride, count] = std::array{stride_, pairs_ * stride_};
  const Index packs = ceil_div(live_, simd::width);
  const simd::Words first_count = simd::broadcast(counter_);
  for (Index k = 0; k < sources_; ++k) {
    Sfc* const generators = &generators_[k * packs_];
    for (Index pack = 0; pack < packs; ++pack) {
      Sfc generator = generators[pack];
      simd::Words counter = first_count;
      for (Index i = pack * simd::width; i < count; i += stride, counter += 2) {
        simd::store(radial + i, generator.next(counter));
        simd::store(angular + i, generator.next(counter + 1));
      }
      generators[pack] = generator;
    }
    if (packs == packs_) transform(k, 0, count);
    for (Index i = 0; packs < packs_ && i < count; i += stride) transform(k, i, live_);
  }
  if (given_.merged) merge_steps();
  counter_ += 2 * pairs_;
  used_ = 0;
}

void PathNoise::transform(Index source, Index offset, Index count) {
  const std::uint64_t* const radial = &words_[offset];
  const std::uint64_t* const angular = radial + half_;
  double* const first = &values_[2 * half_ * source + offset];
  double* const second = first + half_;
  const bool is_normal = source < normals_;
  if (is_normal) box_muller_rows(radial, angular, first, second, count);
  for (Index i = 0; !is_normal && i < count; i += simd::width) {
    simd::store(first + i, uniform_of(simd::load(radial + i)));
    simd::store(second + i, uniform_of(simd::load(angular + i)));
  }
  if (signs_.empty()) return;
  const double centre = is_normal ? 0 : 0.5;
  for (double* const row : {first, second}) {
    for (Index i = 0; i < count; i += simd::width) {
      simd::store(row + i,
                  centre + simd::load(&signs_[offset + i]) * (simd::load(row + i) - centre));
    }
  }
}

void PathNoise::merge_steps() {
  using simd::Doubles;
  const auto row = [&](Index source, Index half) { return &values_[(2 * source + half) * half_]; };
  const Index count = pairs_ == 1 ? live_ : pairs_ * stride_;
  for (Index source = normals_; const Vector& direction : given_.directions) {
    for (Index i = 0; i < count; i += simd::width) {
      Doubles end{};
      Doubles top{};
      for (Index half = 0; half < 2; ++half) {
        Doubles rise{};
        for (Index k = 0; const Index process : given_.processes) {
          const bool counts = process % 2 == 0 && process / 2 < direction.size();
          if (counts) rise += direction[process / 2] * simd::load(row(k, half) + i);
          ++k;
        }
        const Doubles reach = rise * rise - 2.0 * simd::log(simd::load(row(source, half) + i));
        top = simd::max(top, end + 0.5 * (rise + simd::sqrt(reach)));
        end += rise;
      }
      simd::store(row(source, 0) + i,
                  simd::min(simd::exp(top * (end - top)), simd::broadcast(1 - 0x1p-53)));
    }
    ++source;
  }
  for (Index k = 0; k < normals_; ++k) {
    for (Index i = 0; i < count; i += simd::width) {
      const Doubles sum = simd::load(row(k, 0) + i) + simd::load(row(k, 1) + i);
      simd::store(row(k, 0) + i, sum * (std::numbers::sqrt2 / 2));
    }
  }
}

void PathNoise::drop(Index lane) {
  const Index last = --live_;
  for (Index k = 0; k < sources_; ++k) {
    Sfc& to = generators_[k * packs_ + lane / simd::width];
    const Sfc& from = generators_[k * packs_ + last / simd::width];
    for (const auto word : {&Sfc::a, &Sfc::b, &Sfc::c}) {
      (to.*word)[lane % simd::width] = (from.*word)[last % simd::width];
    }
  }
  for (Index i = 0; i < pairs_ * stride_; i += stride_) {
    for (Index row = 0; row < 2 * sources_; ++row) {
      values_[row * half_ + i + lane] = values_[row * half_ + i + last];
    }
    if (!signs_.empty()) signs_[i + lane] = signs_[i + last];
  }
}

}  // namespace variates::detail
