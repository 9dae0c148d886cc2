#pragma once

#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <string_view>

// Failures of the system throw std::filesystem::filesystem_error, with the caller's path.
namespace variates::detail {

struct FileCloser {
  void operator()(std::FILE* file) const { static_cast<void>(std::fclose(file)); }
};
using OpenFile = std::unique_ptr<std::FILE, FileCloser>;

/// A file that is written beside its place, and moved there only when it is whole and on the disk.
class AtomicFile {
 public:
  explicit AtomicFile(std::filesystem::path path);
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile();

  [[nodiscard]] std::uint64_t size() const { return size_; }
  void append(std::string_view bytes);
  void commit();

 private:
  std::filesystem::path path_;
  std::filesystem::path place_;  // after following links
  std::filesystem::path draft_;
  OpenFile file_;
  std::uint64_t size_ = 0;
};

class InputFile {
 public:
  explicit InputFile(std::filesystem::path path);

  [[nodiscard]] std::uint64_t size() const { return size_; }

  /// Each refuses a stretch beyond the file's end as a sign of damage, before taking any memory.
  void check_has(std::uint64_t offset, std::uint64_t count) const;
  void read_into(std::uint64_t offset, std::span<char> out) const;
  [[nodiscard]] std::string read(std::uint64_t offset, std::uint64_t count) const;

 private:
  std::filesystem::path path_;
  OpenFile file_;
  std::uint64_t size_ = 0;
};

/// A path in quotes, for a message.
std::string quoted_path(const std::filesystem::path& path);

}  // namespace variates::detail
