#pragma once

#include <stdexcept>

namespace latticework {

// Raises ValueError in Python.
inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

}  // namespace latticework
