import org.bson.BsonDocument;
import org.bson.json.JsonMode;
import org.bson.json.JsonWriterSettings;

/** Prints a document in each spelling of MongoDB's extended JSON. Debezium's is STRICT. */
public class Bson {
  @SuppressWarnings("deprecation")
  public static void main(String[] arguments) {
    for (var mode : new JsonMode[] {JsonMode.STRICT, JsonMode.RELAXED, JsonMode.EXTENDED}) {
      var settings = JsonWriterSettings.builder().outputMode(mode).build();
      System.out.println(BsonDocument.parse(arguments[0]).toJson(settings));
    }
  }
}
