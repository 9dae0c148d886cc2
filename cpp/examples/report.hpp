#pragma once

#include <cmath>
#include <cstdio>
#include <exception>
#include <string_view>

/// Prints each result beside its true value, and counts those that are too far from it.
class Report {
 public:
  void near(const char* what, double value, double truth, double tolerance) {
    const bool good = std::abs(value - truth) <= tolerance;
    std::printf("%-4s %s: %.10g (%.10g)\n", good ? "ok" : "FAIL", what, value, truth);
    failures_ += good ? 0 : 1;
  }

  /// The call must throw an Error whose message has `words` in it.
  template <class Error, class Call>
  void refuses(const char* what, Call call, std::string_view words = "") {
    try {
      call();
      std::printf("FAIL %s was accepted\n", what);
      ++failures_;
    } catch (const Error& error) {
      const bool good = std::string_view(error.what()).find(words) != std::string_view::npos;
      std::printf("%-4s %s: %s\n", good ? "ok" : "FAIL", what, error.what());
      failures_ += good ? 0 : 1;
    }
  }

  /// The exit status of a program that runs `example`.
  static int run(void (*example)(Report&)) {
    Report report;
    try {
      example(report);
    } catch (const std::exception& error) {
      std::printf("FAIL %s\n", error.what());
      return 1;
    }
    return report.failures_ == 0 ? 0 : 1;
  }

 private:
  int failures_ = 0;
};

/// Of two columns of a matrix.
template <class Sample>
double correlation(const Sample& sample, int i, int j) {
  const auto a = sample.col(i).array() - sample.col(i).mean();
  const auto b = sample.col(j).array() - sample.col(j).mean();
  return (a * b).sum() / std::sqrt((a * a).sum() * (b * b).sum());
}

inline double normal_cdf(double z) { return std::erfc(-z / std::sqrt(2.0)) / 2; }
