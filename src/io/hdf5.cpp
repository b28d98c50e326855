#include <dlfcn.h>
#include <hdf5.h>

#include <algorithm>
#include <array>
#include <mutex>

#include "base/limits.hpp"
#include "io/formats.hpp"
#include "io/geometry_formats.hpp"
#include "io/text.hpp"

namespace conestream {
namespace {

/// HDF5 is loaded on first use: linking it would slow the start of every run.
void* hdf5_symbol(const char* name) {
  static void* const library = ::dlopen(CONESTREAM_HDF5_SONAME, RTLD_LAZY | RTLD_LOCAL);
  void* const symbol = library != nullptr ? ::dlsym(library, name) : nullptr;
  if (symbol == nullptr) throw Error("HDF5 files need " CONESTREAM_HDF5_SONAME ". Install the HDF5 library.");
  return symbol;
}

#define HDF5(function) reinterpret_cast<decltype(&(function))>(hdf5_symbol(#function))

hid_t hdf5_constant(const char* name) {
  return *static_cast<const hid_t*>(hdf5_symbol(name));
}

/// Held round every use, since the library need not be thread-safe. Stops it from printing on this thread.
std::unique_lock<std::recursive_mutex> enter_hdf5() {
  static std::recursive_mutex mutex;
  std::unique_lock lock(mutex);
  HDF5(H5open)();
  HDF5(H5Eset_auto2)(H5E_DEFAULT, nullptr, nullptr);
  return lock;
}

/// Owns an identifier of any kind; a negative one stands for failure.
struct Hdf5Handle {
  hid_t id;

  explicit Hdf5Handle(hid_t opened) : id(opened) {}
  Hdf5Handle(const Hdf5Handle&) = delete;
  ~Hdf5Handle() {
    const auto lock = enter_hdf5();
    if (id >= 0) HDF5(H5Idec_ref)(id);
  }
};

class Hdf5Dataset {
 public:
  Hdf5Dataset(const std::filesystem::path& file, const std::string& name) : file_(file), name_(name) {
    constexpr unsigned read_only = 0;
    const Hdf5Handle opened(HDF5(H5Fopen)(file.c_str(), read_only, H5P_DEFAULT));
    if (opened.id < 0) throw failure("cannot be opened as HDF5");
    const Hdf5Handle access(HDF5(H5Pcreate)(hdf5_constant("H5P_CLS_DATASET_ACCESS_ID_g")));
    // A chunk may span many views.
    HDF5(H5Pset_chunk_cache)(access.id, 10007, std::size_t{128} << 20, 1.0);
    dataset_.id = HDF5(H5Dopen2)(opened.id, name.c_str(), access.id);
    if (!exists()) return;
    space_.id = HDF5(H5Dget_space)(dataset_.id);
    shape_.resize(std::max(HDF5(H5Sget_simple_extent_ndims)(space_.id), 0));
    HDF5(H5Sget_simple_extent_dims)(space_.id, shape_.data(), nullptr);
  }

  bool exists() const { return dataset_.id >= 0; }
  bool has_values() const { return !shape_.empty() && std::count(shape_.begin(), shape_.end(), 0) == 0; }
  const std::vector<hsize_t>& shape() const { return shape_; }

  PixelType pixel_type() const {
    const Hdf5Handle type(HDF5(H5Dget_type)(dataset_.id));
    const H5T_class_t kind = HDF5(H5Tget_class)(type.id);
    const std::size_t bits = 8 * HDF5(H5Tget_size)(type.id);
    if (kind == H5T_FLOAT) return bits > 32 ? PixelType::float64 : PixelType::float32;
    const auto whole =
        pixel_type_named(fmt::format("{}int{}", HDF5(H5Tget_sign)(type.id) == H5T_SGN_NONE ? "u" : "", bits));
    if (kind != H5T_INTEGER || !whole)
      throw file_error(file_, name_ + " does not hold numbers", "Save it as uint16 or float32");
    return *whole;
  }

  /// HDF5 gives zeros for what was never written.
  void require_written() const {
    const Hdf5Handle creation(HDF5(H5Dget_create_plist)(dataset_.id));
    const H5D_layout_t layout = HDF5(H5Pget_layout)(creation.id);
    bool written = layout != H5D_CONTIGUOUS || HDF5(H5Dget_storage_size)(dataset_.id) > 0;
    std::vector<hsize_t> chunk(shape_.size(), 1);
    if (layout == H5D_CHUNKED &&
        HDF5(H5Pget_chunk)(creation.id, static_cast<int>(chunk.size()), chunk.data()) > 0) {
      hsize_t needed = 1;
      hsize_t stored = 0;
      for (std::size_t axis = 0; axis < chunk.size(); ++axis)
        needed *= (shape_[axis] - 1) / std::max<hsize_t>(chunk[axis], 1) + 1;
      written = HDF5(H5Dget_num_chunks)(dataset_.id, space_.id, &stored) >= 0 && stored >= needed;
    }
    if (!written) throw failure("some of " + name_ + " was never written");
  }

  /// In lower case; empty if absent or not one string.
  std::string attribute(const char* name) const {
    const Hdf5Handle found(HDF5(H5Aopen)(dataset_.id, name, H5P_DEFAULT));
    if (found.id < 0) return {};
    const Hdf5Handle type(HDF5(H5Aget_type)(found.id));
    const Hdf5Handle space(HDF5(H5Aget_space)(found.id));
    if (HDF5(H5Tget_class)(type.id) != H5T_STRING || HDF5(H5Sget_simple_extent_npoints)(space.id) != 1)
      return {};
    if (HDF5(H5Tis_variable_str)(type.id) > 0) {
      char* characters = nullptr;
      if (HDF5(H5Aread)(found.id, type.id, static_cast<void*>(&characters)) < 0 || characters == nullptr)
        return {};
      std::string text = lowercase(characters);
      HDF5(H5free_memory)(characters);
      return text;
    }
    std::array<char, 256> text{};
    if (HDF5(H5Tget_size)(type.id) < text.size()) HDF5(H5Aread)(found.id, type.id, text.data());
    return lowercase(text.data());
  }

  void read(const hsize_t* first, const hsize_t* counts, const char* memory_type, void* values) const {
    const Hdf5Handle memory(HDF5(H5Screate_simple)(static_cast<int>(shape_.size()), counts, nullptr));
    if (HDF5(H5Sselect_hyperslab)(space_.id, H5S_SELECT_SET, first, nullptr, counts, nullptr) < 0 ||
        HDF5(H5Dread)(dataset_.id, hdf5_constant(memory_type), memory.id, space_.id, H5P_DEFAULT, values) <
            0) {
      throw file_error(
          file_, name_ + " cannot be decoded",
          "If it is compressed by a plugin, set HDF5_PLUGIN_PATH; otherwise copy the file again");
    }
  }

 private:
  InputError failure(const std::string& cause) const { return damaged_error(file_, cause); }

  std::filesystem::path file_;
  std::string name_;
  Hdf5Handle dataset_{-1};
  Hdf5Handle space_{-1};
  std::vector<hsize_t> shape_;
};

#undef HDF5

std::string exchange_name(StackOptions::Part part) {
  using Part = StackOptions::Part;
  return part == Part::views   ? "/exchange/data"
         : part == Part::flats ? "/exchange/data_white"
                               : "/exchange/data_dark";
}

class ExchangeStack final : public ImageStack {
 public:
  ExchangeStack(const std::filesystem::path& file, const std::string& name)
      : file_(file), dataset_(file, name) {
    if (!dataset_.exists())
      throw file_error(file, "has no dataset " + name, "Give HDF5 in the Data Exchange layout");
    std::vector<double> sizes(dataset_.shape().rbegin(), dataset_.shape().rend());
    if (sizes.size() != 2 && sizes.size() != 3) {
      throw file_error(file, fmt::format("{} has {} dimensions, not 2 or 3", name, sizes.size()),
                       "Save it as theta:y:x");
    }
    const std::string axes = dataset_.attribute("axes");
    sinograms_ = sizes.size() == 3 && axes.starts_with("y:");
    if (axes.starts_with("x:") || axes.ends_with(":y")) {
      throw file_error(file, fmt::format("{} has the axes {}", name, excerpt(axes)),
                       "Save it as theta:y:x or y:theta:x");
    }
    if (sinograms_) std::swap(sizes[1], sizes[2]);
    info_ = checked_stack_info(file, "HDF5", sizes, dataset_.pixel_type());
    dataset_.require_written();
  }

  const StackInfo& info() const override { return info_; }
  std::vector<std::filesystem::path> files() const override { return {file_}; }

  void read(int frame, Range rows, Image& image) override {
    prepare_read(info_, frame, rows, image);
    if (rows.empty()) return;
    std::array<hsize_t, 3> first{hsize_t(frame), hsize_t(rows.begin), 0};
    std::array<hsize_t, 3> counts{1, hsize_t(rows.size()), hsize_t(info_.size.columns)};
    if (sinograms_) {
      std::swap(first[0], first[1]);
      std::swap(counts[0], counts[1]);
    }
    const std::size_t unused = 3 - dataset_.shape().size();
    const auto lock = enter_hdf5();
    dataset_.read(&first.at(unused), &counts.at(unused), "H5T_NATIVE_FLOAT_g", image.pixels.data());
  }

 private:
  std::filesystem::path file_;
  Hdf5Dataset dataset_;
  bool sinograms_ = false;
  StackInfo info_;
};

}  // namespace

bool is_hdf5(const std::filesystem::path& file) {
  // With a user block the signature comes later, and the name has to tell.
  const std::string extension = extension_of(file);
  return InputFile(file).text(0, 8) == "\x89HDF\r\n\x1a\n" || extension == ".h5" || extension == ".hdf5";
}

std::unique_ptr<ImageStack> open_hdf5(const std::filesystem::path& file, StackOptions::Part part) {
  const auto lock = enter_hdf5();
  // A file that holds nothing but flats or darks keeps them as its data.
  const bool has_part = Hdf5Dataset(file, exchange_name(part)).has_values();
  return std::make_unique<ExchangeStack>(file, exchange_name(has_part ? part : StackOptions::Part::views));
}

ExchangeContents read_exchange_contents(const std::filesystem::path& file, Log& log) {
  const auto lock = enter_hdf5();
  ExchangeContents contents{
      .flats = Hdf5Dataset(file, exchange_name(StackOptions::Part::flats)).has_values(),
      .darks = Hdf5Dataset(file, exchange_name(StackOptions::Part::darks)).has_values()};
  const Hdf5Dataset theta(file, "/exchange/theta");
  if (!theta.has_values()) return contents;
  if (theta.shape().size() != 1 || theta.shape()[0] > limits::max_views) {
    throw file_error(file,
                     fmt::format("/exchange/theta is not a list of at most {} angles", limits::max_views),
                     "Correct it");
  }
  theta.require_written();
  contents.angles_deg.resize(theta.shape()[0]);
  const hsize_t first = 0;
  theta.read(&first, theta.shape().data(), "H5T_NATIVE_DOUBLE_g", contents.angles_deg.data());
  angles_to_degrees(file, contents.angles_deg, theta.attribute("units"),
                    "Give /exchange/theta a \"units\" attribute of \"rad\" or \"deg\"", log);
  return contents;
}

}  // namespace conestream
