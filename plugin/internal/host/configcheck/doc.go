// Package configcheck checks a config beyond what Benthos can tell from a component's spec.
//
//   - [Spec] lets lint run the checks of a component's constructor (lint.go, lint_elsewhere.go).
//   - [FindObstacleToLines] decides whether payload: lines may join records (lines.go and its neighbours).
//   - [OnlyRelays] decides whether the input may join raw frames (frames.go).
//   - [CheckWhole] refuses a pipeline whose components do not fit together (whole.go, serverless.go, relay.go).
//
// All of them see a config as one tree of YAML nodes, from [Tree] or [ReadFiles].
package configcheck
