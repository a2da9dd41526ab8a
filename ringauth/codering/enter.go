package codering

import (
	"context"
	"fmt"
	"reflect"
	"runtime"
)

// Enter applies the label of the function or method that calls it, and returns
// the context for its body:
//
//	ctx, err := labels.Enter(ctx)
//
// Code in ring w runs at w, and refuses a ring less privileged than w. A gate
// (R, W) runs at R, and refuses a ring less privileged than W. A refusal wraps
// [ErrDenied]. With any error the context is in the last ring.
//
// The context is in the label's compartment, if it has one. Only "inherit" keeps the caller's.
//
// A function literal has no name to label, and is an error.
func (l *Labels) Enter(ctx context.Context) (context.Context, error) {
	var pc [1]uintptr
	runtime.Callers(2, pc[:])
	found, ok := l.callSites.Load(pc[0])
	if !ok {
		frame, _ := runtime.CallersFrames([]uintptr{pc[0]}).Next()
		found, _ = l.callSites.LoadOrStore(pc[0], l.resolve(frame.Function, frame.File))
	}
	code, _ := found.(*labelled)
	return l.enter(ctx, code)
}

// EnterFor returns the context to pass to fn, for code that does not call
// [Labels.Enter] itself, such as a third party's. fn is a named function or a
// method expression such as (*T).Run; for an interface's method use [Downgrade].
//
// It applies the same rules as Enter, but never gives a more privileged ring:
// only a gate's own call of Enter does that.
func (l *Labels) EnterFor(ctx context.Context, fn any) (context.Context, error) {
	value := reflect.ValueOf(fn)
	if value.Kind() != reflect.Func || value.IsNil() {
		return withRing(ctx, l.lastRing), fmt.Errorf("codering: EnterFor needs a function, not %T or nil", fn)
	}
	entered, err := l.enter(ctx, l.resolve(symbolAt(value.Pointer())))
	downgraded := Downgrade(ctx, Effective(entered, l.lastRing))
	return withCompartment(downgraded, Compartment(entered)), err
}

// symbolAt names the function that starts at pc. Its first instruction may
// belong to a call that was inlined into it, which must not lend its label.
func symbolAt(pc uintptr) (symbol, file string) {
	// Frames expects return addresses, and unfolds inlined calls only before the last one.
	frames := runtime.CallersFrames([]uintptr{pc + 1, 0})
	for more := true; more; {
		var frame runtime.Frame
		frame, more = frames.Next()
		if frame.Entry == pc {
			symbol, file = frame.Function, frame.File
		}
	}
	return symbol, file
}

func (l *Labels) enter(ctx context.Context, code *labelled) (context.Context, error) {
	ring := Effective(ctx, l.lastRing)
	switch {
	case code.err != nil:
		return withRing(ctx, l.lastRing), code.err
	case code.label == inherit:
		return withCompartment(withRing(ctx, ring), Compartment(ctx)), nil
	case ring > code.widest:
		return withRing(ctx, l.lastRing), fmt.Errorf("%w: ring %d may not enter %s, which is %s", ErrDenied, ring, code.name, code.label)
	}
	return withCompartment(withRing(ctx, code.ring), code.compartment), nil
}
