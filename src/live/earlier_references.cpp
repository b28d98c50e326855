#include "live/earlier_references.hpp"

#include "base/error.hpp"

namespace conestream::live {
namespace {

EarlierReferences::Files references_in(const std::filesystem::path& folder) {
  try {
    EarlierReferences::Files files = list_folder(folder);
    std::erase_if(files, [](const std::filesystem::path& file) {
      const FileRole role = role_by_name(file);
      return role != FileRole::flat && role != FileRole::dark;
    });
    files.shrink_to_fit();
    return files;
  } catch (const InputError&) {
    // It has been moved away.
    return {};
  }
}

}  // namespace

int EarlierReferences::add(std::filesystem::path folder) {
  const std::scoped_lock lock(mutex_);
  folders_.push_back({std::move(folder)});
  return static_cast<int>(folders_.size()) - 1;
}

void EarlierReferences::settle(int place) {
  const std::scoped_lock lock(mutex_);
  folders_[place].references = references_in(folders_[place].path);
}

EarlierReferences::Files EarlierReferences::before(int place, FileRole role) const {
  const std::scoped_lock lock(mutex_);
  while (--place >= 0) {
    const Folder& folder = folders_[place];
    Files files = folder.references ? *folder.references : references_in(folder.path);
    std::erase_if(files, [&](const std::filesystem::path& file) { return role_by_name(file) != role; });
    if (!files.empty()) return files;
  }
  return {};
}

}  // namespace conestream::live
