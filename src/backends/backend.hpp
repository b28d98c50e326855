#pragma once

#include "backends/cpu/instruction_set.hpp"
#include "backends/device.hpp"
#include "backends/gl/gl_backprojector.hpp"
#include "backends/workspace.hpp"
#include "base/log.hpp"
#include "base/machine.hpp"

namespace conestream {

class Backend;

/// What does the work, and how.
struct Engine {
  const Backend* backend = nullptr;  ///< Null for automatic, until choose_engine().
  InstructionSet instruction_set = supported_instruction_sets().front();
  /// True bilinear in float32, where a sampler's coarse weights or the sheared blend would be faster.
  bool exact_interpolation = false;
  GlOptions gl;
  std::optional<int> window;  ///< Absent for automatic.
  bool pack_given = false;
  int threads = available_threads();
  std::optional<std::size_t> memory_bytes;
  std::optional<int> device_index;  ///< Absent for the best.
  int rank_on_machine = 0;          ///< Among processes that share out its devices.
  Device device;                    ///< From choose_engine().

  bool is_gl() const;
};

/// The bytes that a backprojector holds, by what they grow with.
struct BackprojectorBytes {
  double host = 0;
  double device = 0;
  double host_per_view = 0;  ///< For each view of the window.
  double device_per_view = 0;
  int slice_copies = 1;  ///< On the host, of each slice that is read out.
};

/// A kind of device. It says what fits, and makes the volumes on which views are backprojected and projected.
class Backend {
 public:
  virtual ~Backend() = default;

  /// As --backend and reports have it.
  virtual std::string_view name() const = 0;
  virtual bool is_gl() const { return false; }
  /// Whether it follows BackprojectorSetup::folding.
  virtual bool can_fold() const { return false; }
  /// Whether it follows BackprojectorSetup::ramp.
  virtual bool filters_views() const { return false; }
  /// Whether a driver does the work. Its devices are then numbered, and tried before they are trusted.
  virtual bool has_driver() const { return false; }
  /// Whether the automatic choice considers it.
  virtual bool is_automatic() const { return has_driver(); }
  /// What a user should know before anything else, if anything.
  virtual std::string_view caveat() const { return {}; }

  /// False where it is quick to tell that devices() has no GPU.
  virtual bool may_have_gpu() const { return true; }
  /// By their index.
  virtual std::vector<Device> devices(const Engine& engine) const = 0;
  /// Why there are none, and what to do.
  virtual std::string absence() const { return {}; }
  /// As of now, where the device has memory of its own and tells; otherwise it may well be using the host's.
  virtual std::optional<std::size_t> free_bytes(const Device& /*device*/) const { return std::nullopt; }

  virtual BackprojectorBytes backprojector_bytes(const BackprojectorSetup& setup, int pack) const = 0;
  /// Throws OutOfMemory if the volume exceeds the device's memory or limits, as make_workspace() does.
  virtual std::unique_ptr<Backprojector> make_backprojector(const BackprojectorSetup& setup, VoxelMask mask,
                                                            const Engine& engine) const = 0;

  /// These throw InputError unless the backend has a projector.
  virtual double workspace_bytes(const WorkspaceSetup& setup) const;
  virtual std::unique_ptr<Workspace> make_workspace(const WorkspaceSetup& setup, const Engine& engine) const;
};

/// In the order of the help. Of those with equally good devices, the automatic choice is the first.
std::span<const Backend* const> backends();
const Backend& backend_named(std::string_view name);

/// Throws InputError, ending in `remedy`, if a job on this grid needs more than the engine may use.
void require_host_memory(const Grid& grid, double bytes, const Engine& engine, std::string_view remedy);

/// `other_bytes` is what the caller will hold beside it. Throws InputError if the two do not fit in memory.
std::unique_ptr<Workspace> make_workspace(const WorkspaceSetup& setup, const Engine& engine,
                                          double other_bytes);

}  // namespace conestream
