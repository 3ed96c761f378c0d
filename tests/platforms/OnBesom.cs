// A test for `dotnet test`, which asks in one line whether it runs on Besom.
using System;
using System.Collections.Generic;
using Xunit;

public class OnBesom
{
    [Fact]
    public void The_collector_is_Besom() =>
        Assert.NotNull(GC.GetConfigurationVariables().GetValueOrDefault("BesomVersion"));
}
