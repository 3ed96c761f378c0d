// Threads that the operating system starts, without the runtime's knowledge.
using System;
using System.Runtime.InteropServices;

static unsafe class SystemThread
{
    // Old glibc keeps these two apart. Newer ones and musl still answer to the name.
    [DllImport("libpthread.so.0")]
    static extern int pthread_create(nint* thread, nint attributes, delegate* unmanaged<nint, nint> start, nint argument);

    [DllImport("libpthread.so.0")]
    static extern int pthread_join(nint thread, nint* result);

    [DllImport("kernel32")]
    static extern nint CreateThread(
        nint security, nint stack, delegate* unmanaged<nint, nint> start, nint argument, int flags, int* id);

    [DllImport("kernel32")]
    static extern int WaitForSingleObject(nint handle, int milliseconds);

    [DllImport("kernel32")]
    static extern bool GetExitCodeThread(nint thread, int* result);

    [DllImport("kernel32")]
    static extern bool CloseHandle(nint handle);

    public static nint Start(delegate* unmanaged<nint, nint> run, nint argument)
    {
        nint thread;
        if (OperatingSystem.IsWindows())
            Check.That((thread = CreateThread(0, 0, run, argument, 0, null)) != 0);
        else
            Check.Equal(0, pthread_create(&thread, 0, run, argument));
        return thread;
    }

    /// <summary>Waits for the thread, and gives its result. Windows keeps only 32 bits of that.</summary>
    public static nint Join(nint thread)
    {
        nint result = 0;
        if (OperatingSystem.IsWindows())
            Check.That(WaitForSingleObject(thread, -1) == 0 && GetExitCodeThread(thread, (int*)&result) && CloseHandle(thread));
        else
            Check.Equal(0, pthread_join(thread, &result));
        return result;
    }
}
