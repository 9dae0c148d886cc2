#pragma once

#include <map>
#include <vector>

#include "core/parallel.hpp"
#include "storage/files.hpp"

// ZIP archives whose members are stored without compression. So no member can take more memory
// than it takes of the file.
namespace variates::detail {

/// Always writes the 64-bit records, and no times, so that equal members give equal files.
class ZipWriter {
 public:
  ZipWriter(const std::filesystem::path& path, const Workers& workers)
      : file_(path), workers_(workers) {}

  /// Adds a member that consists of `head` and then `body`, and gives its SHA-256.
  std::string add(const std::string& name, std::string_view head, std::string_view body = {});

  void finish();

 private:
  AtomicFile file_;
  const Workers& workers_;
  std::string directory_;
  std::uint64_t members_ = 0;
};

class ZipReader {
 public:
  struct Member {
    std::string name;
    std::uint64_t header;
    std::uint64_t size;
    std::uint32_t crc;
    std::uint64_t start = 0;
  };

  /// Checks that the members lie within the file, one after another.
  ZipReader(const std::filesystem::path& path, const Workers& workers);

  [[nodiscard]] const std::map<std::string, Member>& members() const { return members_; }
  [[nodiscard]] const Member& member(const std::string& name) const;

  /// Fills `head` and then `body`, which together are the whole member. It checks the CRC, and
  /// gives the SHA-256.
  std::string read(const Member& member, std::span<char> head, std::span<char> body = {}) const;

 private:
  struct Directory {
    std::uint64_t members;
    std::uint64_t size;
    std::uint64_t start;
  };

  [[nodiscard]] Directory find_directory() const;
  [[nodiscard]] std::uint64_t start_of(const Member& member) const;

  InputFile file_;
  const Workers& workers_;
  std::map<std::string, Member> members_;
};

}  // namespace variates::detail
