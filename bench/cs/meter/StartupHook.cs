// Puts the meter into a program that knows nothing of it, through DOTNET_STARTUP_HOOKS.
using System;

static class StartupHook
{
    public static void Initialize()
    {
        Meter.StartHeartbeat();
        AppDomain.CurrentDomain.ProcessExit += (sender, arguments) =>
        {
            try
            {
                Meter.Report(checksum: 0);
            }
            catch (System.IO.IOException)
            {
                // A build server can outlive the harness's directory; its exit must stay clean.
            }
        };
    }
}
