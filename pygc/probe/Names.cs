// Turns a type's name as C# spells it into the type, and back. Private types are found too.
using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using System.Reflection;
using System.Text.RegularExpressions;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

class Names(Assembly compiled, Assembly[] built)
{
    const int MostListed = 8;
    static readonly Dictionary<string, Type> Keywords = new()
    {
        ["object"] = typeof(object), ["string"] = typeof(string), ["bool"] = typeof(bool),
        ["char"] = typeof(char), ["byte"] = typeof(byte), ["sbyte"] = typeof(sbyte),
        ["short"] = typeof(short), ["ushort"] = typeof(ushort), ["int"] = typeof(int),
        ["uint"] = typeof(uint), ["long"] = typeof(long), ["ulong"] = typeof(ulong),
        ["nint"] = typeof(nint), ["nuint"] = typeof(nuint), ["float"] = typeof(float),
        ["double"] = typeof(double), ["decimal"] = typeof(decimal),
    };

    public Type Resolve(string name) => Resolve(SyntaxFactory.ParseTypeName(name));

    Type Resolve(TypeSyntax syntax) => syntax switch
    {
        _ when Keywords.TryGetValue(syntax.ToString(), out Type type) => type,
        ArrayTypeSyntax array => array.RankSpecifiers.Reverse().Aggregate(
            Resolve(array.ElementType),
            (element, rank) => rank.Rank == 1 ? element.MakeArrayType() : element.MakeArrayType(rank.Rank)),
        NullableTypeSyntax nullable => OrNull(Resolve(nullable.ElementType)),
        PointerTypeSyntax pointer => Resolve(pointer.ElementType).MakePointerType(),
        TupleTypeSyntax tuple => Find($"System.ValueTuple`{tuple.Elements.Count}", syntax)
            .MakeGenericType([.. tuple.Elements.Select(element => Resolve(element.Type))]),
        NameSyntax name => Named(name),
        _ => throw new Refusal($"{syntax} is no type of an object"),
    };

    static Type OrNull(Type type) => type.IsValueType ? typeof(Nullable<>).MakeGenericType(type) : type;

    static SimpleNameSyntax[] Parts(NameSyntax name) => name switch
    {
        QualifiedNameSyntax dotted => [.. Parts(dotted.Left), dotted.Right],
        AliasQualifiedNameSyntax rooted => [rooted.Name],
        _ => [(SimpleNameSyntax)name],
    };

    Type Named(NameSyntax name)
    {
        SimpleNameSyntax[] parts = Parts(name);
        Type type = Find(string.Join('.', parts.Select(
            part => part.Identifier.ValueText + (part.Arity > 0 ? $"`{part.Arity}" : ""))), name);
        Type[] arguments = [.. parts.OfType<GenericNameSyntax>()
            .SelectMany(part => part.TypeArgumentList.Arguments)
            .Where(argument => argument is not OmittedTypeArgumentSyntax).Select(Resolve)];
        return arguments.Length == type.GetGenericArguments().Length && arguments.Length > 0
            ? type.MakeGenericType(arguments) : type;
    }

    // A name may leave out its namespace and outer types, as long as only one type ends so.
    Type Find(string wanted, TypeSyntax written)
    {
        foreach (IEnumerable<Type> scope in Scopes())
        {
            Type[] found = [.. scope.Where(type => $".{Dotted(type)}".EndsWith($".{wanted}", StringComparison.Ordinal))];
            if (found.FirstOrDefault(type => Dotted(type) == wanted) is Type exact)
                return exact;
            if (found.Count(type => !type.IsNested) == 1)
                return found.Single(type => !type.IsNested);
            if (found.Length > 1)
                throw new Refusal($"{written} could be {Some(found)}: give more of its name");
            if (found.Length == 1)
                return found[0];
        }
        string[] broken = [.. built.Append(compiled).SelectMany(LoadErrors).Distinct().Take(MostListed)];
        throw new Refusal($"no type is called {written}" + (broken.Length == 0 ? ""
            : $", or it is among those that do not load:\n{string.Join('\n', broken)}"));
    }

    static string Dotted(Type type) => type.FullName.Replace('+', '.');

    // Nearest first. The last one loads the whole framework, which takes a moment.
    IEnumerable<IEnumerable<Type>> Scopes()
    {
        yield return TypesOf(compiled);
        yield return built.SelectMany(TypesOf);
        yield return Public(typeof(object).Assembly);
        yield return ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")).Split(Path.PathSeparator)
            .Select(path => Assembly.Load(Path.GetFileNameWithoutExtension(path)))
            .Where(assembly => assembly != typeof(Names).Assembly).SelectMany(Public);
    }

    static IEnumerable<Type> Public(Assembly assembly) => TypesOf(assembly).Where(type =>
    {
        while (type.IsNested)
            type = type.DeclaringType;
        return type.IsPublic;
    });

    public static IEnumerable<Type> TypesOf(Assembly assembly) => Loaded(assembly).Types;

    static IEnumerable<string> LoadErrors(Assembly assembly) =>
        Loaded(assembly).Errors.Select(error => error.Message.Trim());

    static (IEnumerable<Type> Types, Exception[] Errors) Loaded(Assembly assembly)
    {
        try
        {
            return (assembly?.GetTypes() ?? [], []);
        }
        catch (ReflectionTypeLoadException partial)
        {
            return (partial.Types.OfType<Type>(), partial.LoaderExceptions);
        }
    }

    public static string Some(IEnumerable<Type> types) => string.Join(" or ",
        types.Select(Dotted).Where(name => !name.Contains('<')).Order().Take(MostListed));

    public static string Of(Type type)
    {
        if (Keywords.FirstOrDefault(pair => pair.Value == type).Key is string keyword)
            return keyword;
        if (type.IsArray)
            return $"{Of(type.GetElementType())}[{new string(',', type.GetArrayRank() - 1)}]";
        if (Nullable.GetUnderlyingType(type) is Type inner)
            return $"{Of(inner)}?";
        string name = Regex.Replace(type.Name, @"`\d+$|^<\w*>F[0-9A-F]+__", "");
        return type.IsGenericType ? $"{name}<{string.Join(", ", type.GetGenericArguments().Select(Of))}>" : name;
    }
}
