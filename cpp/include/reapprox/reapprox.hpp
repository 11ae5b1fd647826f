// The whole core.
#pragma once

#include "reapprox/io/libsvm.hpp"
#include "reapprox/loss/clipped.hpp"
#include "reapprox/loss/logistic.hpp"
#include "reapprox/loss/quadratic.hpp"
#include "reapprox/matrix/eigen.hpp"
#include "reapprox/matrix/gram.hpp"
#include "reapprox/matrix/products.hpp"
#include "reapprox/matrix/statistics.hpp"
#include "reapprox/penalty/passes.hpp"
#include "reapprox/solve.hpp"
#include "reapprox/solver/active_set.hpp"
#include "reapprox/solver/coordinate_solver.hpp"
#include "reapprox/solver/softmax_model_oracle.hpp"
#include "reapprox/solver/softmax_oracle.hpp"
