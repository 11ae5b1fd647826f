// The whole core.
#pragma once

#include "reapprox/io/libsvm.hpp"
#include "reapprox/io/numbers.hpp"
#include "reapprox/loss/binomial.hpp"
#include "reapprox/loss/cox.hpp"
#include "reapprox/loss/multinomial.hpp"
#include "reapprox/loss/piecewise_linear.hpp"
#include "reapprox/loss/poisson.hpp"
#include "reapprox/loss/shifted.hpp"
#include "reapprox/loss/survival/concordance.hpp"
#include "reapprox/loss/tweedie.hpp"
#include "reapprox/matrix/class_matrix.hpp"
#include "reapprox/matrix/eigen.hpp"
#include "reapprox/matrix/row_matrix.hpp"
#include "reapprox/path/walk.hpp"
#include "reapprox/solve.hpp"
