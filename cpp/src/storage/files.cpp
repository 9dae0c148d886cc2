#include "storage/files.hpp"

#include <cerrno>

#ifdef _WIN32
#include <io.h>
#else
#include <unistd.h>
#endif

#include "core/checks.hpp"
#include "variates/random/seed.hpp"

namespace variates::detail {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void fail_on_file(const char* action, const fs::path& path, int code = errno) {
  throw fs::filesystem_error(action, path, std::error_code(code, std::generic_category()));
}

#ifdef _WIN32
OpenFile open_file(const fs::path& path, const char* mode) {
  return OpenFile(_wfopen(path.c_str(), fs::path(mode).c_str()));
}
bool seek_file(std::FILE* file, std::uint64_t offset, int from) {
  return _fseeki64(file, static_cast<long long>(offset), from) == 0;
}
auto tell_file(std::FILE* file) { return _ftelli64(file); }
bool sync_file(std::FILE* file) { return _commit(_fileno(file)) == 0; }
constexpr const char* new_file_mode = "wb";
#else
OpenFile open_file(const fs::path& path, const char* mode) {
  return OpenFile(std::fopen(path.c_str(), mode));
}
bool seek_file(std::FILE* file, std::uint64_t offset, int from) {
  return fseeko(file, static_cast<off_t>(offset), from) == 0;
}
auto tell_file(std::FILE* file) { return ftello(file); }
bool sync_file(std::FILE* file) { return fsync(fileno(file)) == 0 || errno == EINVAL; }
constexpr const char* new_file_mode = "wbx";
#endif

// Opening a pipe could wait for ever, and a device must not be replaced.
bool is_existing_file(const fs::path& path) {
  if (path.native().find(fs::path::value_type()) != fs::path::string_type::npos) {
    refuse("path has a null character. Give the name of a file.");
  }
  std::error_code ignored;
  const fs::file_status status = fs::status(path, ignored);
  if (fs::is_directory(status)) fail_on_file("A model is a file", path, EISDIR);
  if (fs::exists(status) && !fs::is_regular_file(status)) {
    refuse("path = ", quoted_path(path), " is a device or a pipe. Give the name of a file.");
  }
  return fs::exists(status);
}

}  // namespace

std::string quoted_path(const fs::path& path) {
  const std::u8string name = path.u8string();
  return text("'", std::string(name.begin(), name.end()), "'");
}

AtomicFile::AtomicFile(fs::path path) : path_(std::move(path)), place_(path_) {
  const bool exists = is_existing_file(path_);
  if (exists && !open_file(path_, "r+b")) fail_on_file("Can't replace", path_);
  std::error_code ignored;
  for (int links = 0; fs::is_symlink(place_, ignored); ++links) {
    if (links == 40) fail_on_file("Can't write", path_, ELOOP);
    place_ = place_.parent_path() / fs::read_symlink(place_);
  }
  const fs::path draft = place_.parent_path() / text(".saving-", Seed().words()[0] >> 1);
  file_ = open_file(draft, new_file_mode);
  if (!file_) fail_on_file("Can't write", path_);
  draft_ = draft;
  if (exists) fs::permissions(draft_, fs::status(path_, ignored).permissions(), ignored);
}

AtomicFile::~AtomicFile() {
  file_ = nullptr;
  std::error_code ignored;
  if (!draft_.empty()) fs::remove(draft_, ignored);
}

void AtomicFile::append(std::string_view bytes) {
  if (bytes.empty()) return;
  if (std::fwrite(bytes.data(), 1, bytes.size(), file_.get()) != bytes.size()) {
    fail_on_file("Can't write", path_);
  }
  size_ += bytes.size();
}

void AtomicFile::commit() {
  if (std::fflush(file_.get()) != 0 || !sync_file(file_.get()) ||
      std::fclose(file_.release()) != 0) {
    fail_on_file("Can't write", path_);
  }
  std::error_code code;
  fs::rename(draft_, place_, code);
  if (code) throw fs::filesystem_error("Can't write", path_, code);
  draft_.clear();
}

InputFile::InputFile(fs::path path) : path_(std::move(path)) {
  is_existing_file(path_);
  file_ = open_file(path_, "rb");
  if (!file_ || !seek_file(file_.get(), 0, SEEK_END)) fail_on_file("Can't read", path_);
  size_ = tell_file(file_.get());
}

void InputFile::check_has(std::uint64_t offset, std::uint64_t count) const {
  if (offset <= size_ && count <= size_ - offset) return;
  refuse("It declares ", static_cast<double>(count), " bytes from byte ",
         static_cast<double>(offset), " on, but has only ", size_, " in all.");
}

void InputFile::read_into(std::uint64_t offset, std::span<char> out) const {
  check_has(offset, out.size());
  if (out.empty()) return;
  if (!seek_file(file_.get(), offset, SEEK_SET)) fail_on_file("Can't read", path_);
  if (std::fread(out.data(), 1, out.size(), file_.get()) == out.size()) return;
  if (std::ferror(file_.get()) != 0) fail_on_file("Can't read", path_);
  refuse("It was cut short while it was read.");
}

std::string InputFile::read(std::uint64_t offset, std::uint64_t count) const {
  check_has(offset, count);
  std::string bytes(count, '\0');
  read_into(offset, bytes);
  return bytes;
}

}  // namespace variates::detail
