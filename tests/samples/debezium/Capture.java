import io.debezium.engine.DebeziumEngine;
import io.debezium.engine.format.Json;
import java.io.StringReader;
import java.util.Properties;

/** Runs a connector with the properties in its arguments, and prints each value as a line. */
public class Capture {
  public static void main(String[] arguments) throws Exception {
    var properties = new Properties();
    properties.load(new StringReader(String.join("\n", arguments)));
    DebeziumEngine.create(Json.class)
        .using(properties)
        .notifying(event -> System.out.println(event.value()))
        .build()
        .run();
  }
}
