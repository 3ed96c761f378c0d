// Delegates with a single target. ILC fills and reads these fields by position.
namespace System;

public abstract class Delegate
{
    internal object _firstParameter;
    internal object _helperObject;
    internal nint _extraFunctionPointerOrData;
    internal nint _functionPointer;

    // Shared generic code is called through a tagged pointer to a (code, argument) pair.
    private const nint FatPointerTag = 2;
    private const int ObjectMethodThunk = 5;

    private protected virtual nint GetThunk(int which) => 0;

    private void InitializeClosedInstance(object target, nint code)
    {
        _firstParameter = target ?? throw new ArgumentException("a delegate's target is null");
        _functionPointer = code;
    }

    private void InitializeClosedInstanceSlow(object target, nint code)
    {
        InitializeClosedInstance(target, code);
        if ((code & FatPointerTag) != 0)
            InitializeClosedStaticThunk(target, code, GetThunk(ObjectMethodThunk));
    }

    private void InitializeClosedStaticThunk(object target, nint code, nint thunk)
    {
        InitializeOpenStaticThunk(null, code, thunk);
        _helperObject = target;
    }

    private void InitializeOpenStaticThunk(object unused, nint code, nint thunk)
    {
        _firstParameter = this;
        _functionPointer = thunk;
        _extraFunctionPointerOrData = code;
    }
}

public abstract class MulticastDelegate : Delegate { }

public delegate void Action();
public delegate void Action<T>(T first);
public delegate void Action<T1, T2>(T1 first, T2 second);
public delegate TResult Func<TResult>();
public delegate TResult Func<T, TResult>(T first);
public delegate TResult Func<T1, T2, TResult>(T1 first, T2 second);
