// Argument checks that Python sees as exceptions.
#pragma once

#include <stdexcept>

namespace latticework {

// Throws unless `condition` holds. Python receives a ValueError with this message.
inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

}  // namespace latticework
