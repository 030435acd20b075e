// The way from Python's `Graph`, whose arrays have been validated, to the view of them.
#pragma once

#include "arrays.h"
#include "graph/graph.h"

namespace latticework {

// The view is valid while `graph` lives. Needs the GIL.
const Graph& checked_graph(nb::handle graph);

}  // namespace latticework
