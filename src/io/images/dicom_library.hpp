#pragma once

#include <dcmtk/dcmdata/dcdict.h>
#include <dcmtk/dcmdata/dcrledrg.h>
#include <dcmtk/dcmjpeg/djdecode.h>
#include <dcmtk/dcmjpls/djdecode.h>
#include <dcmtk/oflog/oflog.h>

#include <mutex>

#include "base/error.hpp"
#include "io/bundled_file.hpp"

namespace conestream {

/// Gives DCMTK its dictionary and decoders, and stops it from printing.
inline void start_dicom_library() {
  static std::once_flag started;
  std::call_once(started, [] {
    OFLog::getLogger("dcmtk").setLogLevel(OFLogger::OFF_LOG_LEVEL);
    if (!dcmDataDict.isDictionaryLoaded()) {
      if (const auto file = bundled_file("dicom.dic")) {
        dcmDataDict.wrlock().loadDictionary(file->c_str());
        dcmDataDict.wrunlock();
      }
    }
    // Without it, a file that does not state its elements' types would be misread.
    if (!dcmDataDict.isDictionaryLoaded())
      throw Error("DICOM files need DCMTK's dictionary. Set DCMDICTPATH to the path of its dicom.dic.");
    DJDecoderRegistration::registerCodecs();
    DJLSDecoderRegistration::registerCodecs();
    DcmRLEDecoderRegistration::registerCodecs();
  });
}

}  // namespace conestream
